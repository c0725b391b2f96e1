"""Commands in processes of their own, forked from one that has already imported the libraries.

Those imports take longer than most commands that the tests give. A test of a command's start, or
one that needs a shell or a terminal, runs `processes.PROGRAM` instead.
"""

import gc
import multiprocessing
import os
import runpy
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from subprocess import CompletedProcess

from paleosweep.tracking.database import prepare_database
from paleosweep.tracking.location import cache_folder
from support.processes import REPOSITORY, end_session, is_listening, wait_until

_FORKS = multiprocessing.get_context("forkserver")
# Ray is not among them, since it reads its settings as it is imported.
_FORKS.set_forkserver_preload(
    [
        "paleosweep.cli.main",
        "paleosweep.api.running",
        "paleosweep.experiments.spatial.twin",
        "paleosweep.report.page",
        "mlflow.store.tracking.sqlalchemy_store",
    ]
)
# Taken now, since sweeps in this process add their folders, which a user's command would lack.
_INSTALLED = [entry for entry in sys.path if Path(entry) not in (REPOSITORY / "tests", Path())]


class Command:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, process, folder):
        self._process, self._folder = process, folder
        self.pid, self.kill = process.pid, process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def communicate(self):
        self._process.join(600)
        assert self.returncode is not None, "it never ended"
        return [Path(self._folder, name).read_text() for name in ("stdout", "stderr")]


@contextmanager
def started(*arguments, module="paleosweep", cwd=None, env=None, input=""):
    """As `python -m MODULE`, in a session of its own. Nothing of it outlives the block."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"stdin": input, "stdout": "", "stderr": ""}.items():
            Path(folder, name).write_text(text)
        how = module, list(map(str, arguments)), str(cwd or Path.cwd()), dict(env or os.environ)
        process = _FORKS.Process(target=_become, args=(*how, _INSTALLED, folder))
        process.start()
        try:
            yield Command(process, folder)
        finally:
            end_session(process)
            process.kill()
            process.join()


def cli(*arguments, **options):
    with started(*arguments, **options) as command:
        output = command.communicate()
        return CompletedProcess(arguments, command.returncode, *output)


@contextmanager
def mlflow_server(folder, port):
    prepare_database(folder / "server.db", (folder / "artifacts").as_uri(), cache_folder())
    settings = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "PATH": ""}
    options = [
        "--port",
        port,
        "--workers",
        1,
        "--backend-store-uri",
        f"sqlite:///{folder}/server.db",
    ]
    with started("server", *options, module="mlflow", env=settings, cwd=folder) as server:
        wait_until(lambda: is_listening(port))
        yield server


def _become(module, arguments, cwd, environment, installed, folder):
    gc.freeze()  # or a collection would copy every page that is shared with the parent
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(os.open(Path(folder, name), os.O_RDWR | os.O_APPEND), number)
    sys.stdin = os.fdopen(0)
    sys.argv[1:] = arguments
    sys.path[:] = [cwd, *filter(None, environment.get("PYTHONPATH", "").split(":")), *installed]
    runpy.run_module(module, run_name="__main__", alter_sys=True)
