"""The pieces of work that actors do. Each can be run again, to the same effect."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import xarray as xr

from paleosweep.engine.protocol.experiment import (
    Experiment,
    FinishedTrial,
    Result,
    SharedStep,
    Streamed,
)
from paleosweep.engine.protocol.hashing import stream
from paleosweep.engine.protocol.marks import Part, merge_of
from paleosweep.engine.protocol.slabs import Slabs
from paleosweep.engine.work.chains import Chain, ChainProgress, TrialDraws
from paleosweep.engine.work.convergence import Convergence, assess_convergence
from paleosweep.engine.work.failures import Failure, attempt
from paleosweep.engine.work.packing import packed
from paleosweep.engine.work.workspace import TrialTicket, Workspace, step_key
from paleosweep.store.archives import trial_tree
from paleosweep.store.bundles import pack, unpack
from paleosweep.store.checkpoints import checkpoint_folder, spent_checkpoints
from paleosweep.store.files import remove_keys
from paleosweep.store.ledger import Record
from paleosweep.store.plans import Case
from paleosweep.store.store import trial_key
from paleosweep.store.trees import ENSEMBLE, ArraySpec, DamagedChunk, Tree
from paleosweep.store.unfinished import write_outline

CHAIN_STRETCH_SECONDS = 2.0
_ROUND_SECONDS = 3.0
BATCH_SECONDS = 0.25
VECTORISED_TRIALS = 250


class Task(Protocol):
    """Plain data that a worker runs on its workspace for one point."""

    def run(self, workspace: Workspace) -> Any: ...


@dataclass(frozen=True)
class StepTask:
    """Computes a shared step, unless the store has its result."""

    step: SharedStep

    def run(self, workspace: Workspace) -> None:
        key = step_key(self.step.key)
        if unpack(workspace.files.read(key)) is None:
            workspace.files.write(key, pack(self.step.function(*self.step.args)))


@dataclass(frozen=True)
class ChainTask:
    """A stretch of a chain. It gives the progress made, and whether `draws` has been reached."""

    ticket: TrialTicket
    chain: int
    known_iteration: int | None
    draws: int

    def run(
        self, workspace: Workspace, seconds: float = CHAIN_STRETCH_SECONDS
    ) -> tuple[ChainProgress, bool]:
        ticket = self.ticket
        sampler = workspace.sampler
        layout = workspace.layout(self.ticket)

        def chain_of(trial_id: str) -> Chain:
            draws = TrialDraws(workspace.files, trial_id, layout, sampler.chains)
            return Chain(workspace.files, trial_id, self.chain, sampler, draws, workspace.cpu_clock)

        if self.chain == 0 and self.known_iteration is None:
            specs, coords = (
                layout.specs(1, 1),
                layout.coordinates(1, 1).drop_vars(["chain", "draw"]),
            )
            write_outline(workspace.files, ticket.id, specs, coords, sampler.warmup)
        if ticket.donor and self.known_iteration is None:
            chain_of(ticket.id).adopt(chain_of(ticket.donor))
        goal = sampler.warmup + layout.block * layout.whole_blocks(self.draws)
        rng = stream(workspace.experiment.seed, "chain", ticket.case, ticket.replicate, self.chain)
        progress = chain_of(ticket.id).run(
            partial(workspace.kernel, ticket), rng, self.known_iteration, goal, seconds
        )
        return progress, progress.iteration >= goal


@dataclass(frozen=True)
class Assessment:
    """Either the draws to go on to, or the finished trial's record."""

    convergence: Convergence
    next_draws: int | None = None
    record: Record | None = None


@dataclass(frozen=True)
class AssessTask:
    """Diagnoses the chains, and scores them if they may stop. It gives None for damaged draws."""

    ticket: TrialTicket
    draws: int
    statistics: tuple[str, ...]

    def run(self, workspace: Workspace) -> Assessment | None:
        try:
            return self._assess(workspace)
        except DamagedChunk:
            return None

    def _assess(self, workspace: Workspace) -> Assessment:
        clock = workspace.cpu_clock()
        sampler = workspace.sampler
        layout = workspace.layout(self.ticket)
        stored = TrialDraws(workspace.files, self.ticket.id, layout, sampler.chains)
        specs = stored.specs(self.draws, self.statistics)
        tree = stored.tree
        stored.require_chunks(specs, self.draws)
        large = {f"posterior/{name}": v.slab_axis for name, v in layout.variables.items() if v.slab}
        values: dict[str, Any] = {
            path: Slabs(tree, path, spec, large[path]) if path in large else tree.read(path, spec)
            for path, spec in specs.items()
        }
        posterior = {name: values[f"posterior/{name}"] for name in layout.variables}
        diagnosed = {name: posterior[name] for name, v in layout.variables.items() if v.diagnosed}
        may_go_on = self.draws < sampler.most_draws
        convergence = assess_convergence(diagnosed, self.draws, may_go_on)
        if not convergence.converged and may_go_on:
            return Assessment(convergence, next_draws=sampler.draws_after(self.draws, layout.block))

        result = workspace.experiment.score(workspace.trial(self.ticket), posterior)
        tree.add_group("posterior", layout.coordinates(sampler.chains, self.draws))
        statistics = stored.statistics_layout(self.statistics)
        tree.add_group("sample_stats", statistics.coordinates(sampler.chains, self.draws))
        for path, spec in specs.items():
            tree.declare(path, spec)
        record = as_record(result)
        converged = convergence.converged and result.converged
        record["bytes"] = _publish(tree, self.ticket, result, converged=int(converged))
        if "sample_stats/diverging" in values:
            record["divergences"] = int(values["sample_stats/diverging"].sum())
        record |= vars(convergence) | {"chains_converged": convergence.converged}
        record = _as_kept(workspace, self.ticket, record | {"converged": converged})
        record["cpu_seconds"] = workspace.cpu_clock() - clock
        return Assessment(convergence, record=record)


@dataclass(frozen=True)
class RoundTask:
    """A trial's chains in turn, and then their assessment, as far as one stretch goes.

    It gives the outcomes of the tasks that it has run. Short trials thus cost the driver one job.
    """

    chains: list[ChainTask]

    def run(self, workspace: Workspace) -> list[Any]:
        deadline = time.monotonic() + _ROUND_SECONDS
        outcomes: list[Any] = []
        for task in self.chains:
            progress, has_arrived = task.run(workspace, deadline - time.monotonic())
            outcomes.append((progress, has_arrived))
            if not has_arrived or time.monotonic() > deadline:
                return outcomes
        return [*outcomes, AssessTask(task.ticket, task.draws, progress.statistics).run(workspace)]


@dataclass(frozen=True)
class SeriesTask:
    """Tasks of different trials in turn, until its time is up.

    For each that it has run, it gives the result or failure, the seconds, and what was printed.
    """

    tasks: list[Task]
    seconds: float
    time_limit: float | None

    def run(self, workspace: Workspace) -> list[tuple[Any, float, str]]:
        deadline = time.monotonic() + self.seconds
        endings: list[tuple[Any, float, str]] = []
        for task in self.tasks:
            if (start := time.monotonic()) > deadline and endings:
                break
            outcome = attempt(partial(task.run, workspace), self.time_limit)
            endings.append((outcome, time.monotonic() - start, workspace.witness.end()))
        return endings


@dataclass(frozen=True)
class BatchTask:
    """Trials without chains. It stops when its time is up, and gives results for those it ran."""

    tickets: list[TrialTicket]
    time_limit: float | None

    def run(self, workspace: Workspace) -> list[Record | Failure]:
        deadline = time.monotonic() + BATCH_SECONDS
        results = list[Record | Failure]()
        is_vectorised = type(workspace.experiment).score_batch is not Experiment.score_batch
        size = VECTORISED_TRIALS if is_vectorised else 1
        for start in range(0, len(self.tickets), size):
            results += self._attempt(workspace, self.tickets[start : start + size])
            if time.monotonic() > deadline:
                break
        return results

    def _attempt(self, workspace: Workspace, tickets: list[TrialTicket]) -> list[Record | Failure]:
        """If several fail together, each is run alone to find the culprits."""
        workspace.witness.begin(ticket.id for ticket in tickets)
        outcome = attempt(partial(run_trials, workspace, tickets), self.time_limit)
        printed = workspace.witness.end()
        if not isinstance(outcome, Failure):
            outcome[0] |= {"printed": printed} if printed else {}
            return list(outcome)
        if len(tickets) == 1:
            return [replace(outcome, printed=printed)]
        return [self._attempt(workspace, [ticket])[0] for ticket in tickets]


def run_trials(workspace: Workspace, tickets: list[TrialTicket]) -> list[Record]:
    """Score trials without chains together, and store their outputs."""
    clock = workspace.cpu_clock()
    records = []
    results = workspace.experiment.score_batch([workspace.trial(ticket) for ticket in tickets])
    for ticket, result in zip(tickets, results, strict=True):
        record = as_record(result)
        if result.outputs is not None:
            size = _publish(Tree(workspace.files, trial_key(ticket.id)), ticket, result)
            record = _as_kept(workspace, ticket, record | {"bytes": size})
        records.append(record)
    seconds = round((workspace.cpu_clock() - clock) / len(tickets), 6)
    return [record | {"cpu_seconds": seconds} for record in records]


@dataclass(frozen=True)
class PoolTask:
    """Pools a point's trials, given as id, form, case, replicate and scores. Outputs go to `key`.

    It merges `parts` instead, if these have been pooled already.
    """

    trials: list[tuple[str, str, Case, int, Mapping[str, float]]]
    key: str
    parts: Sequence[Part] = ()

    def pool(self, workspace: Workspace) -> Result:
        def outputs(trial_id: str, kept: str) -> xr.Dataset:
            return trial_tree(workspace.files, trial_id, kept).load_group("outputs")

        def supplement(trial_id: str, kept: str, name: str) -> xr.Dataset:
            return trial_tree(workspace.files, trial_id, kept).load_supplement(name)

        trials = [
            FinishedTrial(
                case,
                replicate,
                scores,
                partial(outputs, trial_id, kept),
                partial(supplement, trial_id, kept),
            )
            for trial_id, kept, case, replicate, scores in self.trials
        ]
        if self.parts and (merge := merge_of(workspace.experiment)):
            return merge(trials, self.parts)
        return workspace.experiment.pool(workspace.inputs, trials)

    def run(self, workspace: Workspace) -> Record:
        result = self.pool(workspace)
        record = as_record(result)
        record |= {"warnings": list(map(str, result.warnings))} if result.warnings else {}
        if result.outputs is not None:
            tree = Tree(workspace.files, self.key)
            tree.add_group("", result.outputs)
            tree.add_supplements(result.supplements)
            record |= {"supplements": list(result.supplements)} if result.supplements else {}
            record |= {"outputs": self.key, "bytes": tree.publish({})}
            record["follows_cf"] = "CF-" in result.outputs.attrs.get("Conventions", "")
            record["table"] = "table" in result.outputs.attrs
        return record


@dataclass(frozen=True)
class PartTask:
    """Pools some of a large point's trials, and stores nothing."""

    pooling: PoolTask

    def run(self, workspace: Workspace) -> Part:
        outputs = self.pooling.pool(workspace).outputs
        assert outputs is not None, "only a pool with outputs gains by parts"
        return len(self.pooling.trials), outputs


@dataclass(frozen=True)
class RemoveTask:
    """Deletes files and folders, in this order."""

    keys: list[str]

    def run(self, workspace: Workspace) -> None:
        remove_keys(workspace.files, self.keys)


def _as_kept(workspace: Workspace, ticket: TrialTicket, record: Record) -> Record:
    """A published trial's record under `sampler.keep`. Its draws stay until that is stored."""
    files = workspace.files
    if (keep := workspace.sampler.keep) != "all":
        return packed(files, record | {"id": ticket.id}, keep)
    if "draws" in record:
        remove_keys(files, spent_checkpoints(ticket.id, files.names(checkpoint_folder(ticket.id))))
    return record


def _publish(tree: Tree, ticket: TrialTicket, result: Result, **attrs: Any) -> int:
    if result.outputs is not None:
        tree.add_group("outputs", result.outputs)
        tree.add_supplements(result.supplements)
    if result.ensemble:
        _write_ensemble(tree, result.ensemble)
    attrs |= ticket.case | {"trial_id": ticket.id, "replicate": ticket.replicate}
    return tree.publish(attrs)


def _write_ensemble(tree: Tree, ensemble: Streamed) -> None:
    labels = xr.Dataset(coords=ensemble.coords)
    shape = tuple(labels.sizes[dim] for dim in ensemble.dims)
    spec = ArraySpec(ensemble.dims, shape, (1, *shape[1:]), np.dtype("float32"), ensemble.attrs)
    tree.add_group(ENSEMBLE, labels)
    for index, values in ensemble.pieces:
        tree.write(f"{ENSEMBLE}/field", spec, index, values)
    tree.declare(f"{ENSEMBLE}/field", spec)


def as_record(result: Result) -> Record:
    """A result's scores for the ledger. It refuses any that is not finite."""
    if not isinstance(result, Result):
        raise TypeError(f"the experiment returned a {type(result).__name__}; return a Result")
    if (result.supplements or result.ensemble) and result.outputs is None:
        raise ValueError("a result with supplements or an ensemble needs outputs too")
    scores = {str(name): float(value) for name, value in result.scores.items()}
    for name, value in scores.items():
        if not math.isfinite(value):
            raise ValueError(f"the score '{name}' is {value}")
    return {"scores": scores} | ({} if result.converged else {"converged": False})
