"""A command's scripts are its code, no shell sees its arguments, and it ends when it must."""

import sys

import psutil
import pytest

import paleosweep
from support.processes import is_alive, wait_until
from support.projects import edit, write_files

STUDY = """
    from paleosweep import Experiment, Result
    from paleosweep.project.commands import Command

    class Study(Experiment):
        command: Command

        def score(self, trial, posterior):
            with self.command.folder() as folder:
                self.command.run(folder, ["out.txt"])
                return Result({"value": float((folder / "out.txt").read_text())})
"""


@pytest.fixture
def run_command(run, tmp_path):
    def run_command(command, files, **keys):
        sweep = {"experiment": "study:Study", "command": command} | keys
        write_files(tmp_path / "project", files | {"study.py": STUDY, "sweep.yaml": sweep})
        return run(tmp_path / "project/sweep.yaml")

    return run_command


def test_scripts_count_wherever_they_lie_with_those_that_they_use(run_command, tmp_path, caplog):
    files = {
        "../shared/main.sh": ". ./lib/value.sh; echo $((VALUE + $(cat ${1#*=}))) > out.txt",
        "lib/value.sh": "VALUE=1",
        "offset.txt": "10",
    }
    command = ["sh", "../shared/main.sh", "--offset=offset.txt"]
    assert run_command(command, files).results().value[0] == 11
    for name, old, new, expected in [
        ("lib/value.sh", "1", "2", 12),
        ("offset.txt", "10", "20", 22),
        ("../shared/main.sh", "+", "*", 40),
    ]:
        edit(tmp_path / "project" / name, old, new)
        assert run_command(command, {}).results().value[0] == expected
        assert f"{name.rpartition('/')[2]} has changed" in caplog.text


def test_arguments_meet_no_shell_and_a_python_script_has_its_modules(run_command, tmp_path):
    script = (
        f"#!{sys.executable}\nimport sys, tools\nopen('out.txt', 'w').write(tools.size(sys.argv))"
    )
    files = {"bin/count": script, "bin/tools.py": "def size(words): return str(len(words[1]))"}
    argument = "$(touch a); `b` > c *"
    assert run_command(["bin/count", argument], files).results().value[0] == len(argument)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 'Error: no data' >&2; echo halted >&2; exit 3", "with the status 3: Error: no data"),
        ("kill -SEGV $$", "ended with Segmentation fault"),
        ("echo done", "wrote no out.txt"),
    ],
)
def test_a_failure_names_its_cause(script, message, run_command):
    results = run_command(["sh", "m.sh", "out.txt"], {"m.sh": script, "out.txt": "1"})
    (failure,) = results.status().failures
    assert message in failure.message and ("halted" in failure.printed) == ("halted" in script)


def test_the_time_limit_ends_the_command_and_its_children(run_command, tmp_path):
    script = f"sleep 600 & echo $! > {tmp_path}/child; echo begun; yes"
    results = run_command(["sh", "m.sh"], {"m.sh": script}, resources={"time_limit_seconds": 0.5})
    (failure,) = results.status().failures
    assert "time_limit_seconds" in failure.message
    assert failure.printed.startswith("begun") and len(failure.printed) <= 4000
    child = int((tmp_path / "child").read_text())
    wait_until(lambda: not (psutil.pid_exists(child) and is_alive(psutil.Process(child))), 10)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("Rscript m.R", "should be a list"),
        (["no-such-program"], "there is no program 'no-such-program'"),
        (["sh", "typo.sh"], "there is no file .*typo.sh"),
        (["m.R"], "m.R is no program; put one first"),
    ],
)
def test_a_command_that_cannot_run_is_refused(command, message, run_command):
    with pytest.raises(paleosweep.InputError, match=f"command: {message}"):
        run_command(command, {"m.R": ""})
