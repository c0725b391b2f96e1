"""The embedded cluster stays on loopback; a joined one is really joined."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys

import pytest

import paleosweep
from support.commands import cli
from support.processes import can_unshare, free_port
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
    bare = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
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
    assert not (tmp_path / ".ray").exists()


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


def test_resources_that_the_machine_lacks_are_refused(tmp_path, tracking):
    path = write_sweep(tmp_path, TINY | {"resources": {"memory": "900TB"}})
    ended = cli("run", path, cwd=tmp_path)
    assert ended.returncode == 2
    assert "this machine has no room" in ended.stderr
