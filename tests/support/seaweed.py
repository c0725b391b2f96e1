"""SeaweedFS on loopback, as a second S3 server beside moto."""

import subprocess
from contextlib import contextmanager, suppress

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from support.processes import background, free_port, is_listening, wait_until


@contextmanager
def seaweedfs(folder):
    """Its URL. It has the bucket `sweeps`, and takes the keys that the environment holds."""
    servers = ("master", "volume", "filer", "s3")
    ports = {f"{name}.port{kind}": free_port() for name in servers for kind in ("", ".grpc")}
    options = ports | {"dir": folder, "ip": "127.0.0.1", "ip.bind": "127.0.0.1", "s3": "true"}
    options |= {"s3.port.iceberg": 0, "master.telemetry": "false", "master.volumeSizeLimitMB": 64}
    options["master.peers"] = "none"  # or it waits for an election
    command = ["weed", "server", *(f"-{name}={value}" for name, value in options.items())]
    url = f"http://127.0.0.1:{ports['s3.port']}"

    def has_bucket():
        with suppress(BotoCoreError, ClientError):
            return boto3.client("s3", endpoint_url=url).create_bucket(Bucket="sweeps")

    with background(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        wait_until(lambda: is_listening(ports["s3.port"]) and has_bucket())
        yield url
