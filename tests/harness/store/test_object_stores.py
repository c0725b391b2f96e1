"""What a sweep asks of an S3 server."""

import shutil
import time
from collections import defaultdict
from itertools import pairwise

import boto3
import numpy as np
import pytest
from aiobotocore.client import AioBaseClient
from s3fs import S3FileSystem

from paleosweep import InputError
from paleosweep.api.pruning import prune
from paleosweep.store.files import open_files
from paleosweep.store.store import Store
from support.seaweed import seaweedfs

WALK = {"experiment": "toys:Walk", "replicates": 2}
WALK["sampler"] = {"chains": 1, "warmup": 0, "draws": 100, "max_draws": 100}


@pytest.fixture
def requests(monkeypatch):
    """When each request was sent on to the server, by its operation and its key or prefix."""
    sent = defaultdict(lambda: defaultdict(list))
    send = AioBaseClient._make_api_call

    async def noted(client, operation, parameters):
        if parameters.get("MaxKeys") != 1:
            sent[operation][parameters.get("Key") or parameters.get("Prefix")].append(time.time())
        return await send(client, operation, parameters)

    monkeypatch.setattr(AioBaseClient, "_make_api_call", noted)
    return sent


def test_a_sweep_spares_the_server(bucket, run, requests):
    client = boto3.client("s3")
    for marker in ("spared/", "spared/paleosweep.leases/"):  # as a console makes folders
        client.put_object(Bucket="sweeps", Key=marker, Body=b"")
    assert run(WALK, f"{bucket}/spared").status().done == 2
    assert not {"spared/checkpoints/", "spared/trials/"} & requests["ListObjectsV2"].keys()
    assert len(requests["ListObjectsV2"]["spared/"]) <= 2, "only while there is no store"

    tiny = {"experiment": "toys:Tiny", "replicates": 8, "pause": 0.2}
    assert run(tiny, f"{bucket}/spared").status().done == 8
    assert "spared/trials/" not in requests["ListObjectsV2"]
    pauses = [b - a for times in requests["PutObject"].values() for a, b in pairwise(times)]
    assert len(pauses) > 3 and np.min(pauses) >= 1

    prune(f"{bucket}/spared", "scores", lambda _: None)
    files = open_files(f"{bucket}/spared")
    assert [key.split(".", 1)[1] for key in files.sizes("trials")] == ["scores.zip"] * 2
    assert not files.sizes("checkpoints")


def test_a_prefix_with_other_files_is_still_refused(bucket):
    boto3.client("s3").put_object(Bucket="sweeps", Key="taken/thesis/draft.tex", Body=b"years")
    with pytest.raises(InputError, match="holds other files"):
        Store.look(f"{bucket}/taken")


@pytest.mark.skipif(not shutil.which("weed"), reason="SeaweedFS's `weed` is not on the PATH")
def test_on_seaweedfs_a_lost_race_means_another_driver(tmp_path, monkeypatch, request):
    request.addfinalizer(S3FileSystem.clear_instance_cache)
    with seaweedfs(tmp_path) as url:
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        S3FileSystem.clear_instance_cache()
        files = open_files(location := "s3://sweeps/raced")
        assert files.create("paleosweep.leases/000001", b"")
        # The loser listed the leases just before the winner made its own.
        monkeypatch.setattr(type(files), "names", lambda *_: [])
        with pytest.raises(InputError, match="another driver"), Store.claim(location):
            pass
