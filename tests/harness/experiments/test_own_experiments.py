import io
import os
import sys

import pandas as pd

from paleosweep.experiments.registry import find_experiment
from paleosweep.project.project import Project
from support.commands import cli
from support.processes import REPOSITORY


def test_the_documented_example_runs_on_a_cluster_that_lacks_its_module(
    tmp_path, cluster, tracking
):
    sweep = REPOSITORY / "examples/age-model.yaml"
    ended = cli("run", sweep, "--workers", 1, "--address", cluster.address, cwd=tmp_path)
    assert ended.returncode == 0
    table = pd.read_csv(io.StringIO(cli("results", tmp_path / "runs/age-model", "--csv").stdout))
    errors = table.pivot(index="dates", columns="variability", values="mae")
    assert (errors.loc[10] < errors.loc[3]).all() and (errors[0.2] < errors[1.0]).all()
    assert (table.bias.abs() < 4 * table.bias_se).all()
    manual = (REPOSITORY / "docs/writing-an-experiment.md").read_text()
    assert sweep.read_text() in manual and sweep.with_name("age_model.py").read_text() in manual


def test_each_sweep_gets_the_modules_of_its_own_folder(tmp_path):
    for name in ("first", "second", "first"):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        (folder / "bog_settings.py").write_text(f"NAME = '{name}'")
        (folder / "bog.py").write_text(
            "import bog_settings, paleosweep\n"
            "class Peat(paleosweep.Experiment):\n"
            "    name: str = bog_settings.NAME\n"
        )
        project = Project.open(folder)
        assert find_experiment("bog:Peat").model_fields["name"].default == name
        assert set(project.versions("bog:Peat")) == {"bog.py", "bog_settings.py"}


def test_an_installed_experiment_is_found_by_its_entry_point(tmp_path, tracking, monkeypatch):
    package = tmp_path / "lakes-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: lakes\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[paleosweep.experiments]\nvarves = lakes:Varves\n")
    (tmp_path / "lakes.py").write_text(
        "from paleosweep import Experiment, Result\n"
        "class Varves(Experiment):\n"
        "    'Counts layers.'\n"
        "    def score(self, trial, posterior): return Result({'layers': 7})\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    Project.open(REPOSITORY)
    assert find_experiment("varves").__name__ == "Varves"
    del sys.modules["lakes"]  # other tests have a module of that name

    elsewhere, installed = tmp_path / "elsewhere", os.environ | {"PYTHONPATH": str(tmp_path)}
    elsewhere.mkdir()
    (elsewhere / "count.yaml").write_text("experiment: varves")
    ended = cli("run", "count.yaml", "--in-process", cwd=elsewhere, env=installed)
    assert ended.stdout.split() == ["layers", "trials", "7", "1"]
