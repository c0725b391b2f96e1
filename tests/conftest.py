import gc
import inspect
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from paleosweep.tracking.location import cache_folder
from support.clusters import ray_cluster
from support.processes import background, free_port, is_listening, wait_until
from support.quiet import isolate
from support.sweeps import TOYS

gc.set_threshold(100_000)  # as the command does, since the libraries hold a million objects
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

STARTING_PROCESSES = ("cli", "docs", "engine", "infra", "tracking")

# Ray's sockets lie below this folder, and their paths must be short.
HOME, S3_PORT = tempfile.mkdtemp(prefix="ps-", dir="/tmp"), free_port()
isolate(HOME, S3_PORT)
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
STARTUP = str(Path(__file__).parent / "support/startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  or other tests starve the actors
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every actor compiles the project anew
if "PALEOSWEEP_DATA" in os.environ:
    os.environ["PALEOSWEEP_DATA"] = str(Path(os.environ["PALEOSWEEP_DATA"]).absolute())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Groups for pytest-xdist, each of which runs in one process, in this order.

    The tests on the shared cluster are one group, so that one cluster serves them all. Any other
    file is a group, so that its fixtures are built and its functions compiled once. Tests that
    start processes come first, since they are long and often wait, and the others fill the gaps.
    """

    def is_on_cluster(item):
        return "cluster" in item.fixturenames

    def place(item):
        return not is_on_cluster(item), item.path.parent.name not in STARTING_PROCESSES

    items.sort(key=place)
    for item in items:
        item.add_marker(pytest.mark.xdist_group("ray" if is_on_cluster(item) else item.path.stem))


def pytest_sessionstart(session):
    copy_empty_databases(kept_databases(session.config), cache_folder())


def pytest_sessionfinish(session):
    copy_empty_databases(cache_folder(), kept_databases(session.config))


def kept_databases(config):
    """MLflow's empty database outlasts a test run, since its migration takes seconds."""
    return config.rootpath / ".pytest_cache/mlflow"


def copy_empty_databases(source, target):
    for database in source.glob("empty-*.db"):
        target.mkdir(parents=True, exist_ok=True)
        Path(shutil.copy(database, target / f"{os.getpid()}.partial")).replace(
            target / database.name
        )


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests run side by side, and BLAS threads that wait for each other waste the cores."""
    import scipy.linalg  # noqa: F401  loads both copies of BLAS

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("PALEOSWEEP_DATA", HOME))
    if not (folder / "mat.csv").exists():
        pytest.skip("the public data are absent; set PALEOSWEEP_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def reference(public_data):
    """What rioja computes, in a folder beside the public data."""
    folder = public_data.parent / "reference"
    if not (folder / "rioja-loo-pollen.csv").exists():
        pytest.skip("rioja's results are absent from the folder 'reference' beside the data")
    return folder


@pytest.fixture(scope="session")
def cluster():
    """One cluster for many tests, since starting Ray takes seconds."""
    with ray_cluster() as started:
        yield started


@pytest.fixture(scope="session")
def shared_database(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('mlflow')}/shared.db"


@pytest.fixture
def tracking(shared_database, monkeypatch):
    """One MLflow database for many tests, since creating one takes seconds."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", shared_database)
    return shared_database


@pytest.fixture
def run(tracking, tmp_path, monkeypatch, request):
    """Run a sweep, given as a mapping, in this process.

    MLflow gets the trials' runs and the figures only if the test asks for `tracking` too.
    """
    import paleosweep

    monkeypatch.chdir(TOYS.parent)

    is_tracked = "tracking" in inspect.signature(request.function).parameters
    spared = {} if is_tracked else {"tracking.trial_runs": False, "tracking.figures": False}

    def run(sweep, out=tmp_path / "store", overrides=None, **options):
        options = {"in_process": True, "progress": False} | options
        return paleosweep.run(sweep, out, overrides=spared | (overrides or {}), **options)

    return run


@pytest.fixture
def run_on_ray(run, cluster):
    """For tests that are about Ray, since each actor takes seconds to start."""
    return partial(run, in_process=False, workers=1, address=cluster.address)


@pytest.fixture(scope="session")
def bucket():
    import boto3

    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", S3_PORT]
    with background(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        wait_until(lambda: is_listening(S3_PORT))
        boto3.client("s3").create_bucket(Bucket="sweeps")
        yield "s3://sweeps"


@pytest.fixture
def page():
    """A tab of headless Chromium, which can reach nothing but loopback."""
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is absent")
    options = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=options)
        tab = browser.new_page(viewport={"width": 1400, "height": 900})
        tab.set_default_timeout(90_000)
        yield tab
        browser.close()
