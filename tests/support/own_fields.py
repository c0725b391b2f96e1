"""Trying a user's own method for fields: the manual's examples, commands, and single trials."""

import re
import sys

import pytest

from paleosweep import Trial
from paleosweep.api.running import plan_sweep
from paleosweep.report.ranking import rankings
from paleosweep.settings.sweep import load_sweep
from support.processes import REPOSITORY
from support.sweeps import findings_of, first_trial


def own(name, **options):
    """The keys that choose a method of `field_methods.py`."""
    return {"method": f"support.field_methods:{name}", "options": options}


def manual(page, language):
    """The first block in that language under the page's heading "Your own method"."""
    text = (REPOSITORY / f"docs/{page}.md").read_text().partition("# Your own method")[2]
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def write_manuals_example(page, folder):
    """Its module, and its sweep file, which is checked as written and whose path is returned."""
    source = manual(page, "python")
    (folder / source.split()[1]).write_text(source)
    (folder / "sweep.yaml").write_text(manual(page, "yaml"))
    plan_sweep(load_sweep(folder / "sweep.yaml"))
    return folder / "sweep.yaml"


def python_command(folder, source, **options):
    """The script has `read(name)`, for a file's rows as mappings, and `write(name, rows)`."""
    helpers = (
        "import csv, json\n"
        "read = lambda name: list(csv.DictReader(open(name)))\n"
        "write = lambda name, rows: csv.writer(open(name, 'w', 1)).writerows(rows)\n"
    )
    (folder / "script.py").write_text(helpers + source)
    command = [sys.executable, "-S", str(folder / "script.py")]
    return {"method": "command", "command": command, "options": options}


def scored(sweep, replicate=0):
    """The result of the first trial."""
    experiment, trial = first_trial(sweep, replicate)
    return experiment.score(trial, {})


def problems_of(sweep):
    """What the method `shown` is given in each case."""
    point = plan_sweep(load_sweep(sweep)).points[0]
    for case in point.stored.cases:
        with pytest.raises(LookupError) as raised:
            point.experiment.score(Trial(point.inputs, case, 0, point.experiment.seed), {})
        yield raised.value.args[0]


def ranked(results):
    (ranking,) = rankings(findings_of(results))
    return ranking
