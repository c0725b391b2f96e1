"""Which files count as a target's code, and which edits change their versions."""

import logging
import sys

import pytest

import paleosweep
from paleosweep.project.notebooks import read_object
from support.projects import edit, versions, write_files

OTHERS = {
    "helper.py": "VALUE = 1",
    "plots.py": "import matplotlib",
    "models/__init__.py": "",
    "models/linear.py": "from . import shared\nfrom .. import nothing",
    "models/shared.py": "import helper",
    "models/other.py": "",
    "lib/hidden_away.py": "",
    "fit.R": 'source("lib/tools.R")',
    "joined.R": 'source(file.path(here, "tools.R"))',
    "listed.R": 'for (f in list.files("lib", full.names = TRUE)) source(f)',
    "lib/tools.R": "",
    ".venv/pyvenv.cfg": "",
    "env/pyvenv.cfg": "",
    "env/lib/big.py": "",
}
LINEAR = {"models/__init__.py", "models/linear.py", "models/shared.py", "helper.py"}
EVERY_MODULE = LINEAR | {"plots.py", "models/other.py", "lib/hidden_away.py"}


@pytest.mark.parametrize(
    ("body", "used"),
    [
        ("import numpy, json", set()),
        ("from helper import VALUE", {"helper.py"}),
        ("import models.linear", LINEAR),
        ("from models import linear as chosen", LINEAR),
        ("importlib.import_module('helper')", {"helper.py"}),
        ("__import__('helper')", {"helper.py"}),
        ("importlib.import_module(f'models.{name}')", LINEAR | {"models/other.py"}),
        ("importlib.import_module(name)", EVERY_MODULE),
        ("importlib.import_module('.linear', 'models')", EVERY_MODULE),
        ("from importlib import import_module as load", EVERY_MODULE),
        ("sys.path.insert(0, 'lib'); import hidden_away", {"lib/hidden_away.py"}),
        ("runpy.run_path(HERE / 'helper.py')", {"helper.py"}),
        ("resolve('helper:VALUE')", {"helper.py"}),
        ("subprocess.run(['Rscript', 'fit.R'])", {"fit.R", "lib/tools.R"}),
        ("start('joined.R')", {"joined.R", "lib/tools.R"}),
        ("start('listed.R')", {"listed.R", "lib/tools.R", "lib/hidden_away.py"}),
    ],
)
def test_the_modules_that_a_function_imports_count_and_no_others(body, used, tmp_path):
    study = f"def simulate():\n    {body}\nif __name__ == '__main__':\n    import plots\n"
    write_files(tmp_path, OTHERS | {"study.py": study})
    assert set(versions(tmp_path)) == {"study.py", *used}


PLAIN = "def simulate(x=1.0):\n    if x:\n        x += 1\n    return {'a': (x, 'b')}\n"


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("def", "# a comment\n\n\ndef", False),
        ("):\n", '):\n    """Documented."""\n', False),
        ("{'a': (x, 'b')}", '{\n        "a": (x, "b",),  # why\n    }', False),
        ("\n", "\r\n", False),
        ("1.0", "1", True),
        ("1.0", "None", True),
        ("'b'", "''", True),
        ("+=", "-=", True),
        ("    return", "        return", True),
    ],
)
def test_comments_and_layout_do_not_count(old, new, counts, tmp_path):
    before = versions(write_files(tmp_path, {"study.py": PLAIN}))
    edit(tmp_path / "study.py", old, new)
    assert (versions(tmp_path) != before) == counts


def test_a_table_that_is_read_on_import_counts_and_one_that_trials_may_read_is_warned_of(
    run, tmp_path, caplog
):
    study = """
        from pathlib import Path
        HERE = Path(__file__).parent
        SCALE = int((HERE / "scale.txt").read_text())
        def simulate():
            return {"value": SCALE * int((HERE / "data" / "late.txt").read_text())}
    """
    files = {"study.py": study, "scale.txt": "2", "data/late.txt": "5"}
    write_files(tmp_path, files | {"sweep.yaml": {"experiment": "study:simulate"}})
    assert run(tmp_path / "sweep.yaml").results().value[0] == 10
    write_files(tmp_path, {"scale.txt": "3"})
    assert run(tmp_path / "sweep.yaml").results().value[0] == 15
    assert "scale.txt has changed, so 1 finished trials run anew" in caplog.text
    write_files(tmp_path, {"data/late.txt": "6"})
    run(tmp_path / "sweep.yaml")
    assert "data/late.txt, which your code may read, has changed" in caplog.text


def test_a_module_that_no_text_names_counts_if_load_imports_it_and_is_else_refused(run, tmp_path):
    study = """
        import pickle, paleosweep
        class Study(paleosweep.Experiment):
            def load(self):
                return pickle.loads(b"cearly\\nVALUE\\n.")
            def score(self, trial, posterior):
                if trial.replicate:
                    pickle.loads(b"clate\\nVALUE\\n.")
                return paleosweep.Result({"value": trial.inputs})
    """
    sweep = {"experiment": "study:Study", "replicates": 2}
    write_files(tmp_path, {"study.py": study, "late.py": "VALUE = 0", "sweep.yaml": sweep})
    for value in (1, 2):
        write_files(tmp_path, {"early.py": f"VALUE = {value}"})
        trials = run(tmp_path / "sweep.yaml").trials()
        assert trials.value[0] == value
        assert "late.py is imported in a way" in trials.error[1]
    write_files(tmp_path, {"study.py": study + "    import late"})
    assert run(tmp_path / "sweep.yaml").status().done == 2


def test_an_installed_plugins_version_and_an_uninstalled_librarys_text_count(
    run, tmp_path, monkeypatch, caplog
):
    site, library = tmp_path / "site-packages", tmp_path / "library"
    plugin = {
        "varves-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: varves\nVersion: 1.0\n",
        "varves-1.dist-info/entry_points.txt": "[paleosweep.experiments]\nlayers = varves:count\n",
        "varves.py": "def count(): return {'layers': 7}",
    }
    monkeypatch.syspath_prepend(write_files(site, plugin))
    first = run({"experiment": "layers"}).trials().trial_id[0]
    edit(site / "varves-1.dist-info/METADATA", "1.0", "1.1")
    assert run({"experiment": "layers"}).trials().trial_id[0] != first
    assert "varves 1.0 is now 1.1, so 1 finished trials run anew" in caplog.text

    monkeypatch.syspath_prepend(write_files(library, {"pumice.py": "def count(): return 1"}))
    assert run({"experiment": "pumice:count"}).results().iloc[0, 0] == 1
    edit(library / "pumice.py", "1", "20")
    assert run({"experiment": "pumice:count"}).results().iloc[0, 0] == 20


def test_an_estimators_version_counts_also_behind_the_users_own_name(tmp_path):
    import sklearn

    expected = {"scikit-learn": f"version {sklearn.__version__}"}
    assert versions(tmp_path, "sklearn.linear_model:Ridge") == expected
    write_files(tmp_path, {"mine.py": "from sklearn.linear_model import Ridge\nridge = Ridge()"})
    assert versions(tmp_path, "mine:ridge").items() > expected.items()


def test_a_module_that_the_caller_imported_runs_anew_and_stays_theirs(
    run, tmp_path, monkeypatch, caplog
):
    study = "PARTS = {}\nSCALE = 1\ndef simulate(): return {'value': SCALE}"
    write_files(tmp_path, {"scaled.py": study, "sweep.yaml": {"experiment": "scaled:simulate"}})
    monkeypatch.syspath_prepend(tmp_path)
    import scaled

    edit(tmp_path / "scaled.py", "1", "2")
    assert run(tmp_path / "sweep.yaml").results().value[0] == 2
    assert sys.modules["scaled"] is scaled and scaled.SCALE == 2
    caplog.clear()
    scaled.SCALE, scaled.PARTS["a"] = 3, 2
    with caplog.at_level(logging.WARNING):
        assert run(tmp_path / "sweep.yaml", tmp_path / "other").results().value[0] == 2
    assert caplog.text.count("had another value in this process") == 2


def test_a_module_with_an_installed_ones_name_is_explained(run, tmp_path):
    write_files(tmp_path, {"statistics.py": PLAIN, "s.yaml": {"experiment": "statistics:simulate"}})
    with pytest.raises(paleosweep.InputError, match="an installed module is named statistics too"):
        run(tmp_path / "s.yaml")


CELL = """
import functools, threading, numpy as np, paleosweep
WEIGHTS = {"a": np.arange(3), "b": {1, 2}}
UNUSED = 1
LOCK = threading.Lock()
class Node:
    pass
NODE = Node()
NODE.lock, NODE.next, NODE.size = LOCK, NODE, 5
def scale(x, by=1, shift=0):
    return x * by + shift + scale.more + NODE.size
scale.more = 7
@functools.cache
def helper(x, power=2):
    return sum(w**power for w in WEIGHTS["a"]) + x
class Notebook(paleosweep.Experiment):
    x: float = 1.0
    def score(self, trial, posterior):
        with LOCK:
            return paleosweep.Result({"value": scale(helper(self.x), by=2)})
"""


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("", "", False),
        ("UNUSED = 1", "\n# moved down\nUNUSED = 2", False),
        ("=2):\n", '=2):\n    "Documented."\n', False),
        ("arange(3)", "arange(4)", True),
        ("{1, 2}", "{1, 3}", True),
        ("power=2", "power=3", True),
        ("w**power", "w*power", True),
        ("1.0", "3.0", True),
        ("by=2", "shift=2", True),
        ("NODE, 5", "NODE, 6", True),
        ("more = 7", "more = 8", True),
        ('"value"', '"other"', True),
    ],
)
def test_a_notebooks_class_counts_with_all_that_it_reads(old, new, counts):
    def defined(cell):
        exec(cell, names := {"__name__": "__main__"})
        return read_object(names["Notebook"]).fingerprint

    assert (defined(CELL) != defined(CELL.replace(old, new))) == counts


def test_a_notebook_follows_the_submodules_and_scripts_that_it_uses(run, tmp_path, monkeypatch):
    files = {"fen/held.py": "A = 1", "mire/__init__.py": "", "mire/late.py": "B = 10"}
    write_files(tmp_path, files | {"more.sh": "echo 100"})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    cell = (
        "import subprocess, fen.held\n"
        "def total():\n"
        "    from mire import late\n"
        "    return fen.held.A + late.B + int(subprocess.check_output(['sh', 'more.sh']))\n"
    )
    exec(cell, names := {"__name__": "__main__"})
    monkeypatch.setattr(sys.modules["__main__"], "total", names["total"], raising=False)
    for name, expected in [
        ("", 111),
        ("fen/held.py", 112),
        ("mire/late.py", 122),
        ("more.sh", 222),
    ]:
        if name:
            edit(tmp_path / name, "1", "2")
        assert run({"experiment": "__main__:total"}).results().score[0] == expected


def test_numbas_cache_does_not_outlast_an_edit_to_what_it_calls(run, tmp_path):
    physics = "import numba\n@numba.njit\ndef melt(): return 1"
    study = "from physics import melt, numba\n@numba.njit(cache=True)\ndef f(): return melt()"
    files = {"physics.py": physics, "study.py": study, "sweep.yaml": {"experiment": "study:f"}}
    assert run(write_files(tmp_path, files) / "sweep.yaml").results().score[0] == 1
    edit(tmp_path / "physics.py", "1", "2")
    assert run(tmp_path / "sweep.yaml").results().score[0] == 2


def test_what_lies_outside_the_folder_counts_or_is_warned_of(run, tmp_path, monkeypatch, caplog):
    study = """
        import os, sys, wave
        def simulate():
            sys.path.append(os.path.join(os.path.dirname(__file__), "../lib"))
            import tufa
            if not tufa.DEPTH:
                import unknown_module
            open("log.txt", "a").write("ran")
            return tufa.DEPTH + int(open("../offset.txt").read())
    """
    files = {"study.py": study, "wave.py": "", "../lib/tufa.py": "DEPTH = 1", "../offset.txt": "0"}
    project = write_files(tmp_path / "project", files | {"log.txt": ""})
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(project)
    assert run({"experiment": "study:simulate"}).results().score[0] == 1
    write_files(project, {"../lib/tufa.py": "DEPTH = 20", "../offset.txt": "100"})
    assert run({"experiment": "study:simulate"}).results().score[0] == 120
    assert "../offset.txt, which your code may read" in caplog.text and "log.txt" not in caplog.text
    assert "module unknown_module is not found" in caplog.text and "named wave too" in caplog.text
