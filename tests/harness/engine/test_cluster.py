"""The embedded cluster stays on loopback; a joined one is really joined."""

import ipaddress
import logging
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import paleosweep
from paleosweep.engine.runners import machine
from support.clusters import empty_release, extra_node, other_release, stderr_so_far
from support.commands import cli, started
from support.processes import can_unshare, free_port, wait_until
from support.projects import write_files
from support.sweeps import traces, write_sweep

TINY = {"experiment": "toys:Tiny", "replicates": 4}


@pytest.mark.skipif(
    not (shutil.which("strace") and can_unshare("--net")),
    reason="this needs strace, and a network namespace to contain any mistake",
)
def test_with_no_settings_nothing_contacts_another_host(tmp_path):
    write_sweep(tmp_path, TINY)
    (tmp_path / "user.py").write_text(
        "import ray, paleosweep\n"  # a user's own import must not undo the settings
        "for replicates in (2, 4):\n"
        "    results = paleosweep.run('toy.yaml', overrides={'replicates': replicates})\n"
        "assert results.status().done == 4 and not ray.is_initialized()\n"
    )
    tracer = "strace -f --seccomp-bpf -o calls -e trace=connect,bind,sendto,sendmsg,sendmmsg"
    script = f'ip link set lo up && {tracer} "$0" user.py'
    (temporary := tmp_path / ("too-long-for-sockets-" * 3)).mkdir()
    bare = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TMPDIR": str(temporary)}
    subprocess.run(
        ["unshare", "--net", "sh", "-c", script, sys.executable], cwd=tmp_path, env=bare, check=True
    )

    calls = (tmp_path / "calls").read_text()
    found = re.findall(r'port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls)
    assert len(found) > 20
    for port, text in found:
        address = ipaddress.ip_address(text)
        assert (getattr(address, "ipv4_mapped", None) or address).is_loopback, text
        assert port != "53", "a name was looked up"
    assert (tmp_path / "runs/toy/mlflow.db").exists()
    assert not (tmp_path / ".ray").exists() and not (temporary / "ray").exists()


def test_a_cluster_that_cannot_be_reached_is_an_error(tmp_path):
    path, address = write_sweep(tmp_path, TINY), f"127.0.0.1:{free_port()}"
    for command in (["run", "--address", address], ["submit", "--address", f"http://{address}"]):
        ended = cli(*command, path, cwd=tmp_path)
        assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
        assert "no Ray cluster can be reached" in ended.stderr
    assert not (tmp_path / "runs").exists()


def test_a_wrong_token_is_an_error(tmp_path, cluster, tracking):
    path = write_sweep(tmp_path, TINY | {"control": str(tmp_path)})
    wrong = os.environ | {"RAY_AUTH_TOKEN": "not-the-token"}
    ended = cli("run", "--address", cluster.address, path, cwd=tmp_path, env=wrong)
    assert ended.returncode == 2
    assert "token is missing or wrong" in ended.stderr and "not-the-token" not in ended.stderr
    assert not traces(tmp_path, "trials")


def test_a_store_that_the_nodes_cannot_reach_is_refused(run_on_ray):
    with pytest.raises(
        paleosweep.InputError, match="the node .* cannot use memory://.*all nodes share"
    ):
        run_on_ray(TINY, "memory://only-on-the-driver")


def test_a_sweep_gets_the_resources_that_it_asks_for(run_on_ray, tmp_path):
    sweep = TINY | {"control": str(tmp_path), "pause": 0.5}
    sweep["resources"] = {"cpus": 2, "memory": "200MB"}
    assert run_on_ray(sweep, workers=None).status().done == 4
    assert len({pid for pid, _ in traces(tmp_path, "trials")}) == 1


def test_resources_beyond_the_allocation_are_refused(tmp_path, tracking):
    """Ray starts for that, though its usual folder cannot be used, as if another user had it."""
    path = write_sweep(tmp_path, TINY | {"resources": {"memory": "1GB"}})
    with machine.short_temporary_folder() as shared:
        (shared / "ray").touch()
        allocation = {"SLURM_MEM_PER_NODE": "900", "RAY_TMPDIR": str(shared)}
        ended = cli("run", path, cwd=tmp_path, env=os.environ | allocation)
        assert [entry.name for entry in shared.iterdir()] == ["ray"]
    assert ended.returncode == 2
    assert "this machine has no room" in ended.stderr


def test_a_ray_that_cannot_start_points_to_in_process(tmp_path, tracking):
    broken = os.environ | {"RAY_OVERRIDE_RESOURCES": "{"}
    ended = cli("run", write_sweep(tmp_path, TINY), cwd=tmp_path, env=broken)
    assert ended.returncode == 2
    assert re.match("error: Ray cannot start .* --in-process", ended.stderr.splitlines()[-1])


@pytest.mark.parametrize(
    ("files", "variables", "cpus", "mebibytes"),
    [
        ({"job/cpu.max": "max 100000", "job/step/memory.max": "max"}, {}, 16, None),
        ({"job/cpu.max": "250000 100000", "job/memory.max": str(2**27)}, {}, 2, 128),
        (
            {"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            {},
            1,
            None,
        ),
        ({"memory/job/memory.limit_in_bytes": str(2**26)}, {"SLURM_MEM_PER_NODE": "0"}, 16, 64),
        ({}, {"SLURM_CPUS_ON_NODE": "3", "SLURM_MEM_PER_CPU": "50"}, 3, 150),
    ],
)
def test_a_local_run_keeps_within_affinity_quota_and_allocation(
    files, variables, cpus, mebibytes, tmp_path, monkeypatch
):
    write_files(tmp_path, files | {"own": "4:memory:/job\n2:cpu,cpuacct:/job\n0::/job/step"})
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "environ", variables)
    assert machine.usable_cpus() == cpus
    found = machine.usable_memory() / 2**20
    assert found == mebibytes if mebibytes else found > 150


def test_the_temporary_folder_is_private_and_short_in_bytes(tmp_path, monkeypatch):
    with machine.short_temporary_folder() as outer:
        assert outer.stat().st_mode & 0o777 == 0o700
        (wide := outer / ("é" * 10)).mkdir()
        monkeypatch.setenv("RAY_TMPDIR", str(wide))
        with machine.short_temporary_folder() as inner:
            assert inner.parent != wide
    assert not outer.exists()
    monkeypatch.setattr(machine, "_SHORT_FOLDERS", ())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / ("long" * 10)))
    with pytest.raises(paleosweep.InputError, match="set RAY_TMPDIR"):
        machine.short_temporary_folder().__enter__()


def test_another_ray_is_refused_with_both_versions(cluster, run_on_ray, monkeypatch):
    import ray

    installed = ray.__version__
    monkeypatch.setattr(ray, "__version__", "2.0.99")
    with pytest.raises(paleosweep.InputError, match=f"Ray: {installed} .* Ray: 2.0.99 Python: 3"):
        run_on_ray(TINY)


def test_with_no_usable_node_the_driver_asks_for_no_more_and_stops(
    cluster, run_on_ray, tmp_path, monkeypatch, caplog
):
    """The node lacks even the code of the check, and the head is too small for these actors."""
    from ray._private.state import actors

    monkeypatch.setattr("paleosweep.engine.runners.nodes._PATIENCE_SECONDS", 600)
    monkeypatch.setattr(logging.getLogger("paleosweep"), "propagate", True)
    sweep = TINY | {"resources": {"cpus": 3}}

    def wanted():
        return [actor for actor in actors().values() if actor["State"] != "DEAD"]

    with ExitStack() as nodes, ThreadPoolExecutor() as threads:
        running = threads.submit(run_on_ray, sweep, workers=4)
        try:
            wait_until(lambda: list(tmp_path.glob("store/running/*")) and wanted())
            nodes.enter_context(extra_node(cluster, 3, empty_release(tmp_path)))
            wait_until(lambda: "no more nodes are asked for" in caplog.text and not wanted())
        finally:
            monkeypatch.setattr("paleosweep.engine.runners.nodes._PATIENCE_SECONDS", 0)
            monkeypatch.setattr("paleosweep.engine.runners.nodes._LONGEST_WAIT_SECONDS", 0)
        with pytest.raises(paleosweep.SweepStopped, match="no usable node is left: .* the same"):
            running.result()
        with pytest.raises(paleosweep.InputError, match="the node .* install the same paleosweep"):
            run_on_ray(sweep)


def test_nodes_that_join_get_work_only_with_the_same_paleosweep(cluster, tmp_path, tracking):
    sweep = {"experiment": "toys:Walk", "control": str(tmp_path), "pause": 1, "replicates": 6}
    sweep |= {"sampler": {"draws": 400, "max_draws": 400}, "tracking": {"figures": False}}
    write_files(tmp_path, {"older/scipy-0.9.dist-info/METADATA": "Name: scipy\nVersion: 0.9"})
    command = ["run", write_sweep(tmp_path, sweep), "--address", cluster.address]

    def hosts():
        return {node for _, node in traces(tmp_path, "blocks")}

    with started(*command, cwd=tmp_path) as driver, ExitStack() as nodes:
        wait_until(hosts)
        nodes.enter_context(extra_node(cluster, first_on_path=other_release(tmp_path)))
        wait_until(lambda: "install the same paleosweep" in stderr_so_far(driver))
        usable = nodes.enter_context(extra_node(cluster, first_on_path=tmp_path / "older"))
        wait_until(lambda: usable.node_id in hosts())
        (tmp_path / "mended").touch()
        errors = driver.communicate()[1]
    assert driver.returncode == 0, errors
    assert hosts() == {cluster.head_node.node_id, usable.node_id}
    assert errors.count("has scipy 0.9, not 1.") == 1


LITTERING = """
    import sys, threading, time
    import ray
    from paleosweep.engine.runners.cluster import connect
    from paleosweep.settings.sections import Resources

    def litter(references):
        while references:
            cycle = [references.pop(), *([] for _ in range(300))]
            cycle.append(cycle)
            time.sleep(0.0002)

    with connect(sys.argv[1], None, Resources()):
        references = [ray.put(number) for number in range(3000)]
        (thread := threading.Thread(target=litter, args=[references])).start()
    thread.join()
"""


def test_garbage_that_another_thread_collects_as_ray_is_left_ends_no_process(cluster, tmp_path):
    write_files(tmp_path, {"littering.py": LITTERING})
    command = [sys.executable, tmp_path / "littering.py", cluster.address]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
