"""What running a plan would take, without starting anything."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from paleosweep.engine.planning.plan import Plan
from paleosweep.engine.protocol.layout import Layout
from paleosweep.store.archives import is_field
from paleosweep.store.ledger import Ledger
from paleosweep.store.soundness import Soundness

logger = logging.getLogger(__name__)

_BYTES_PER_RECORD = 400
_BYTES_PER_FILE = 4096


@dataclass(frozen=True)
class Forecast:
    """Chains and bytes are for the trials still to run; the bytes at `draws` and `max_draws`.

    They leave out the trials' outputs and the shared steps, whose sizes only a run can show.
    """

    points: int
    trials: int
    already_done: int
    chains: int
    least_bytes: int
    most_bytes: int


def forecast(plan: Plan, is_finished: Callable[[str], bool]) -> Forecast:
    """Count what is left of a plan."""
    trials = 0
    done = 0
    chains = 0
    sizes = [0, 0]
    for point in plan.points:
        ids, sampler, replicates = point.stored.trial_ids, point.sampler, plan.header.replicates
        for number, case in enumerate(point.stored.cases):
            own = ids[number * replicates : (number + 1) * replicates]
            left = replicates - sum(map(is_finished, own))
            trials += replicates
            done += replicates - left
            sizes = [size + left * _BYTES_PER_RECORD for size in sizes]
            if left and (layout := point.experiment.layout(point.inputs, case)):
                chains += left * sampler.chains
                block = _kept_bytes_per_block(layout, sampler.keep)
                for k, draws in enumerate((sampler.draws, sampler.most_draws)):
                    sizes[k] += left * sampler.chains * layout.whole_blocks(draws) * block
    return Forecast(len(plan.stored.points), trials, done, chains, *sizes)


def say_what_runs_again(plan: Plan, ledger: Ledger, soundness: Soundness) -> None:
    """Of the trials that were finished once, and of those that `sampler.keep` does not reach."""
    if damaged := soundness.damaged(plan.stored):
        logger.warning(
            "the files of %d finished trials have changed or gone, so they are made again",
            len(damaged),
        )
    records = map(ledger.trials.get, plan.stored.trial_ids())
    sampled = [r for r in records if r and r["state"] == "done" and "draws" in r]
    if short := sum("kept" in r and plan.stored.state(r) == "pending" for r in sampled):
        logger.warning(
            "the sweep asks for more draws, and %d finished trials have dropped theirs, "
            "so those run again from the start",
            short,
        )
    keep = plan.header.sampler.keep
    forms = [r.get("kept", "all") for r in sampled if soundness.is_finished(r["id"])]
    if others := sum(form != keep for form in forms):
        logger.info(
            "sampler.keep is %s, and %d finished trials that keep %s stay as they are. "
            "`paleosweep prune` drops draws; to have them back, delete a trial's zip file in "
            "trials/ and run again",
            *(keep, others, " or ".join(sorted(set(forms) - {keep}))),
        )


def _kept_bytes_per_block(layout: Layout, keep: str) -> int:
    if keep == "all":
        return layout.bytes_per_block() + (len(layout.variables) + 2) * _BYTES_PER_FILE
    specs = layout.specs(1, 1) if keep == "parameters" else {}
    kept = {n: layout.variables[n] for n, s in specs.items() if not is_field(s.dims, s.shape)}
    return replace(layout, variables=kept).bytes_per_block()
