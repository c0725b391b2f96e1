"""Whether finished trials still have their files, as far as the sizes show."""

from collections import Counter
from functools import cached_property

from paleosweep.store.files import Files
from paleosweep.store.ledger import Ledger
from paleosweep.store.plans import StoredPlan
from paleosweep.store.store import trial_key


class Soundness:
    """`plan` says how many draws a finished trial needs."""

    def __init__(self, files: Files, ledger: Ledger, plan: StoredPlan) -> None:
        self._records = ledger.trials
        self._plan = plan
        self._files = files

    def is_finished(self, trial_id: str) -> bool:
        return self._is_done(trial_id) and self._is_whole(trial_id)

    def is_damaged(self, trial_id: str) -> bool:
        return self._is_done(trial_id) and not self._is_whole(trial_id)

    @cached_property
    def _sizes(self) -> Counter[str]:
        sizes: Counter[str] = Counter()
        for key, size in self._files.sizes("trials").items():
            sizes[f"trials/{key.partition('/')[0]}"] += size
        return sizes

    def _is_done(self, trial_id: str) -> bool:
        return self._plan.state(self._records.get(trial_id)) == "done"

    def _is_whole(self, trial_id: str) -> bool:
        return self._records[trial_id].get("bytes", 0) == self._sizes[trial_key(trial_id)]
