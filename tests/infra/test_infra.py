"""The deployment files keep their promises, and the SLURM script's own commands work."""

import os
import re
import subprocess
import sys
from importlib import metadata

import pytest
import yaml

import paleosweep
from support.processes import REPOSITORY, can_unshare
from support.sweeps import traces, write_sweep

INFRA = REPOSITORY / "infra"


def test_compose_publishes_on_loopback_and_has_no_default_secrets():
    for service in yaml.safe_load((INFRA / "compose.yaml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for name, value in service["environment"].items():
            if re.search("PASSWORD|TOKEN|KEY", name):
                assert re.fullmatch(r"\$\{\w+:\?.*\}", value)


def test_the_image_is_not_root_and_kuberay_knows_its_ray():
    assert re.findall("(?m)^USER (.*)", (INFRA / "Dockerfile").read_text()) == ["1000"]
    job = yaml.safe_load((INFRA / "rayjob.yaml").read_text())
    assert job["spec"]["rayClusterSpec"]["rayVersion"] == metadata.version("ray")


@pytest.mark.skipif(not can_unshare("--net"), reason="ray start is run in a network namespace only")
def test_the_slurm_script_requeues_itself_and_resumes(tmp_path, tracking):
    # These stand in for SLURM alone: each "node" is this machine.
    stand_ins = {
        "srun": 'while [ "${1#--}" != "$1" ]; do shift; done; exec "$@"',
        "scontrol": '[ "$1" = show ] && printf "127.0.0.1\\n127.0.0.1\\n" || echo "$@" > requeued',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    write_sweep(
        tmp_path,
        {"experiment": "toys:Tiny", "control": str(tmp_path), "pause": 0.2, "replicates": 30},
    )
    script = """
        ip link set lo up
        bash "$0" toy.yaml store & job=$!
        while [ ! -e trials ] && kill -0 $job; do sleep 0.1; done
        kill -USR1 $job; wait $job; echo $? > status
        touch mended
        bash "$0" toy.yaml store
    """
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "n[1-2]", "SLURM_CPUS_PER_TASK": "1"}
    job["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    command = ["unshare", "--net", "bash", "-c", script, INFRA / "sweep.sbatch"]
    subprocess.run(
        command, cwd=tmp_path, env=os.environ | job, stdout=sys.stderr, check=True, timeout=300
    )
    assert (tmp_path / "status").read_text() == "130\n"
    assert (tmp_path / "requeued").read_text() == "requeue 7\n"
    assert paleosweep.open(tmp_path / "store").status().done == 30
    assert len(traces(tmp_path, "trials")) == 30
