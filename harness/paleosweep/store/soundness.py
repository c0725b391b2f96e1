"""Whether finished trials still have their files, as far as the sizes show."""

from collections import defaultdict
from functools import cached_property

from paleosweep.store.checkpoints import checkpoint_folder
from paleosweep.store.files import Files
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan
from paleosweep.store.store import FORMS, trial_key


class Soundness:
    """`plan` says how many draws a finished trial needs. All trials are listed at most once."""

    def __init__(self, files: Files, ledger: Ledger, plan: StoredPlan) -> None:
        self._records = ledger.trials
        self._plan = plan
        self._files = files

    def is_finished(self, trial_id: str) -> bool:
        return self._is_done(trial_id) and self.is_whole(self._records[trial_id])

    def is_whole(self, record: Record) -> bool:
        return "bytes" not in record or record["bytes"] == sum(self.sizes[stored_key(record)])

    def damaged(self, plan: StoredPlan) -> list[Record]:
        """Those of a plan's trials that were finished, and whose files have changed or gone."""
        done = (self._records[name] for name in plan.trial_ids() if self._is_done(name))
        return [record for record in done if not self.is_whole(record)]

    def has_leftovers(self, trial_id: str) -> bool:
        record = self._records[trial_id]
        return "bytes" in record and any(map(self.sizes.get, leftover_keys(record)))

    @cached_property
    def sizes(self) -> defaultdict[str, list[int]]:
        """Those of the files of each trial's tree or archive, by its key."""
        sizes = defaultdict(list)
        for key, size in self._files.sizes("trials").items():
            sizes[f"trials/{key.partition('/')[0]}"].append(size)
        return sizes

    def _is_done(self, trial_id: str) -> bool:
        return self._plan.state(self._records.get(trial_id)) == "done"


def has_its_files(files: Files, record: Record) -> bool:
    """As `Soundness.is_whole`, where one trial is not worth a listing of all."""
    if "kept" in record:
        return record["bytes"] == len(files.read(stored_key(record)) or b"")
    return record["bytes"] == sum(files.sizes(stored_key(record)).values())


def stored_key(record: Record) -> str:
    return trial_key(record["id"], record.get("kept", "all"))


def leftover_keys(record: Record) -> list[str]:
    """What a finished trial can do without once its record is stored, in the order to delete it.

    A tree loses its root's metadata first, so that it never opens with a part missing, and its
    folder last, so that an interrupted deletion is found again.
    """
    name = record["id"]
    archives = [trial_key(name, form) for form in FORMS[1:] if form != record.get("kept")]
    if "kept" not in record:
        return archives
    return [f"{trial_key(name)}/zarr.json", checkpoint_folder(name), *archives, trial_key(name)]
