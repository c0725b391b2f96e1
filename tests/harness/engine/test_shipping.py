"""Ordinary Python works on nodes that cannot see the user's folder."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import paleosweep
from support.processes import can_unshare
from support.projects import write_files

FILES = {
    "bog/__init__.py": "",
    "bog/factor.txt": "2",
    "bog/tables.py": """
        from importlib import resources
        def factor():
            return int((resources.files("bog") / "factor.txt").read_text())
    """,
    "bog/model.py": """
        import functools, os, threading, time
        from pathlib import Path
        import ray
        from paleosweep import Source

        LOCK = threading.Lock()

        @functools.lru_cache
        def double(x):
            from . import tables
            return tables.factor() * x

        def simulate(depths: Source, cores: Source, home: str, meeting: str, x: float = 1.0):
            Path(meeting, ray.get_runtime_context().get_node_id()).touch()
            while len(os.listdir(meeting)) < 2:
                time.sleep(0.05)
            offset = int(depths.path.read_text()) + int((cores.path / "a/b.txt").read_text())
            with LOCK:
                return {"value": double(x) + offset, "sees": os.path.exists(home)}
    """,
    "depths.txt": "100",
    "cores/a/b.txt": "1000",
}
NOTEBOOK = """
    import os, sys
    import paleosweep
    project, out, address = sys.argv[1:]
    options = {"address": address, "progress": False, "overrides": {"tracking.figures": False}}
    paleosweep.run(f"{project}/sweep.yaml", f"{out}/shipped", **options)

    os.chdir(project)
    sys.path.insert(0, project)
    from bog.model import double

    class Notebook(paleosweep.Experiment):
        def score(self, trial, posterior):
            return paleosweep.Result({"value": double(21)})

    paleosweep.run({"experiment": "__main__:Notebook"}, f"{out}/held", workers=1, **options)
"""


@pytest.fixture
def two_nodes(cluster):
    """Each holds one actor, and the head none, whatever earlier tests have left there."""
    nodes = [cluster.add_node(num_cpus=3) for _ in range(2)]
    yield cluster
    for node in nodes:
        cluster.remove_node(node)


@pytest.mark.skipif(not can_unshare("--mount"), reason="hiding a folder needs a mount namespace")
def test_packages_caches_locks_sources_and_notebooks_work_without_the_folder(
    two_nodes, tracking, tmp_path
):
    hidden, meeting = tmp_path / "hidden", tmp_path / "meeting"
    sweep = {"experiment": "bog.model:simulate", "depths": "depths.txt", "cores": "cores"}
    sweep |= {"home": str(hidden / "bog"), "meeting": str(meeting), "grid": {"x": [1.0, 2.0]}}
    sweep["resources"] = {"cpus": 3, "time_limit_seconds": 100}
    write_files(tmp_path / "original", FILES | {"sweep.yaml": sweep})
    write_files(tmp_path, {"notebook.py": NOTEBOOK})
    hidden.mkdir()
    meeting.mkdir()
    # Only the driver has this mount.
    script = 'mount --bind original hidden && exec "$@"'
    driver = [sys.executable, "notebook.py", hidden, tmp_path, two_nodes.address]
    command = ["unshare", "--mount", "sh", "-c", script, "sh", *driver]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    stores = (paleosweep.open(tmp_path / name) for name in ("shipped", "held"))
    shipped, held = (store.trials().to_dict("list") for store in stores)
    assert (shipped.get("value"), shipped.get("sees")) == ([1102, 1104], [0, 0]), shipped
    assert held.get("value") == [42], held
    assert not list(Path(tempfile.gettempdir()).glob("paleosweep-*/project-*/bog"))
