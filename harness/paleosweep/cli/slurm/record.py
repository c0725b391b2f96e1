"""What a job must know when it is requeued. It lies in the store until the job's last run ends."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass

from paleosweep.cli.slurm.control import job_id, restart_count
from paleosweep.cli.slurm.job import Job
from paleosweep.errors import InputError, StoreError
from paleosweep.store.store import Store


@dataclass(frozen=True)
class JobRecord:
    """`losses` counts the latest runs in a row that lost the head, the driver or all workers."""

    job: Job
    losses: int = 0

    @classmethod
    def of_earlier_run(cls, location: str) -> "JobRecord | None":
        if restart_count() and (store := Store.find(location)):
            with suppress(ValueError):
                fields = json.loads(store.files.read(_key()) or b"")
                return cls(Job.from_json(fields["job"]), fields["losses"])
        return None

    def save(self) -> bool:
        """False until the driver has made the store, which it refuses to do among other files."""
        with suppress(InputError, StoreError):
            if store := Store.find(self.job.out):
                fields = {"job": self.job.to_json(), "losses": self.losses}
                store.files.write(_key(), json.dumps(fields).encode(), durable=True)
                return True
        return False

    def remove(self) -> None:
        with suppress(InputError, StoreError):
            if store := Store.find(self.job.out):
                store.files.remove(_key())


def _key() -> str:
    return f"slurm-{os.environ.get('SLURM_CLUSTER_NAME', '')}-{job_id()}.json"
