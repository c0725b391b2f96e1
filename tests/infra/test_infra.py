"""The deployment files keep their promises."""

import re
from importlib import metadata

import yaml

from support.processes import REPOSITORY

INFRA = REPOSITORY / "infra"


def test_compose_publishes_on_loopback_and_has_no_default_secrets():
    for service in yaml.safe_load((INFRA / "compose.yaml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for name, value in service["environment"].items():
            if re.search("PASSWORD|TOKEN|KEY", name):
                assert re.fullmatch(r"\$\{\w+:\?.*\}", value)


def test_one_compose_service_builds_the_image_and_none_pulls_it():
    services = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"].values()
    ours = [service for service in services if service["image"].startswith("paleosweep")]
    assert len(ours) == 3 and sum("build" in service for service in ours) == 1
    assert {service["pull_policy"] for service in ours} == {"never"}


def test_the_image_is_not_root_and_kuberay_knows_its_ray():
    assert re.findall("(?m)^USER (.*)", (INFRA / "Dockerfile").read_text()) == ["1000"]
    job = yaml.safe_load((INFRA / "rayjob.yaml").read_text())
    assert job["spec"]["rayClusterSpec"]["rayVersion"] == metadata.version("ray")
