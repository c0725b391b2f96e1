"""How a global reconstruction grows with its grid."""

import json

from measure import measure

import paleosweep
from paleosweep.api.running import plan_sweep
from paleosweep.engine.planning.memory import estimate_memory
from paleosweep.settings.sweep import load_sweep


def globe(folder):
    """`global-glacial` at 4, 2 and 1 degrees, beside `european-twins`."""
    measure("run", "quickstart", "--out", folder / "first")  # so that numba has compiled
    baseline = measure("run", "european-twins", "--out", folder / "twins")
    for step in (4, 2, 1):
        lat, lon = 90 - step / 2, 180 - step / 2
        domain = {"lat": [-lat, lat], "lon": [-lon, lon], "step": step}
        out = folder / f"step-{step}"
        found = measure(
            "run", "global-glacial", "--out", out, "--set", f"data.domain={json.dumps(domain)}"
        )
        assert not paleosweep.open(out).status().unconverged
        plan = plan_sweep(load_sweep("global-glacial").overridden({"data.domain": domain}))
        yield (
            f"{180 * 360 // step**2:,} cells: {found.seconds / baseline.seconds:.2f} times the "
            f"time of european-twins, and {found.actor_bytes / 1e9:.2f} GB an actor "
            f"({estimate_memory(plan).bytes / 1e9:.2f} GB estimated)"
        )
