"""The Kalman filter on real records, beside cfr (Zhu et al. 2024)."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from paleosweep.settings.sweep import load_sweep
from support.sweeps import first_trial

MEMBERS = 80  # cfr's are those of the prior, which are the calibration years


def cfr(folder):
    """The years 1850 to 2000 from the records and prior of `pages2k-verification`, on one core."""
    if not (python := os.environ.get("CFR_PYTHON")):
        yield "skipped: set CFR_PYTHON to a Python that has cfr, cartopy and requests"
        return
    ensemble = {"members": MEMBERS, "fields": MEMBERS}
    changes = {"grid": {}, "years": [1850, 2000], "ensemble": ensemble}
    experiment, trial = first_trial(load_sweep("pages2k-verification").overridden(changes).document)
    with threadpool_limits(1):
        start = time.process_time()
        result = experiment.score(trial, {})
        years = sum(len(fields) == MEMBERS for _, fields in result.ensemble.pieces)
        seconds = time.process_time() - start

    write_inputs(folder, experiment, trial.inputs.observed, result.outputs.time.to_numpy())
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    job = [python, Path(__file__).with_name("cfr_job.py"), folder]
    subprocess.run(job, check=True, env=one_thread | {"TQDM_DISABLE": "1"})
    theirs = np.load(folder / "found.npz")
    assert theirs["records"] == result.scores["records"] and len(theirs["means"]) == years

    field = result.outputs["mean"]
    ours = field.weighted(np.cos(np.radians(field.lat))).mean(["lat", "lon"]).to_numpy()
    yield (
        f"{result.scores['records']:.0f} records and {MEMBERS} members: {seconds:.1f} CPU seconds, "
        f"which is {seconds / theirs['seconds']:.3f} of cfr's {theirs['seconds']:.0f}"
    )
    yield (
        f"the global means correlate at {np.corrcoef(ours, theirs['means'])[0, 1]:.4f}, and differ "
        f"by {np.sqrt(np.mean((ours - theirs['means']) ** 2)):.3f} K in the root mean square"
    )


def write_inputs(folder, experiment, observed, years):
    network, grid = observed.network, observed.grid
    usable = network.screened(experiment.proxy_models.screening()).usable
    field = np.full((len(network.field), grid.size), np.nan)
    field[:, observed.cells] = network.field
    # cfr takes the nearest cell, so a record on an edge is placed at the centre of ours.
    sites = np.column_stack(observed.centres())[network.record_cells[usable]]
    np.savez(
        folder / "given.npz",
        years=years,
        calibration=years[network.calibration],
        lat=grid.lat,
        lon=grid.lon,
        field=field.reshape(-1, *grid.shape),
        proxies=network.proxies[0][:, usable],
        sites=sites,
        localisation_km=experiment.model.localisation_km,
    )
