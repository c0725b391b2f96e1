"""A PostgreSQL server of the tests' own, which enforces the limits that SQLite ignores."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.processes import background, free_port, wait_until


@contextmanager
def postgres():
    """Give the URI of an empty database, or skip the test where there is no PostgreSQL."""
    pytest.importorskip("psycopg2")
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not (initdb := shutil.which("initdb") or (installed and installed[-1])):
        pytest.skip("PostgreSQL is absent")
    programs, port = Path(initdb).resolve().parent, str(free_port())
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        how = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "nobody")
            how["user"] = "nobody"
        options = ["--username=mlflow", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        subprocess.run([programs / "initdb", *options, "--no-sync", "data"], check=True, **how)
        address = ["-h", "127.0.0.1", "-p", port]
        command = [programs / "postgres", "-D", "data", "-F", "-k", "", *address]
        with background(command, stderr=subprocess.DEVNULL, **how) as server:
            ask = [programs / "pg_isready", "--quiet", "--username=mlflow", *address]
            wait_until(lambda: subprocess.run(ask).returncode == 0)
            try:
                yield f"postgresql+psycopg2://mlflow@127.0.0.1:{port}/postgres"
            finally:
                server.send_signal(signal.SIGQUIT)  # a kill would leave its shared memory behind
                server.wait()
