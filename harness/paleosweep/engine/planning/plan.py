"""From a sweep to its points and trials. Everything is checked here, before anything starts."""

import json
import logging
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from paleosweep import notes
from paleosweep.engine.protocol.experiment import Experiment, SharedStep, Trial
from paleosweep.engine.protocol.hashing import digest
from paleosweep.engine.protocol.presentation import Headline
from paleosweep.errors import InputError
from paleosweep.project.locating import is_ours
from paleosweep.project.project import Project, current
from paleosweep.project.uses import Versions
from paleosweep.settings.base import Settings, flatten, validate
from paleosweep.settings.choices import raised_revisions
from paleosweep.settings.context import SourceFile, SweepContext
from paleosweep.settings.own_code import effective_values, named_versions, whole_identity
from paleosweep.settings.sections import Header, Sampler
from paleosweep.settings.sweep import Sweep
from paleosweep.store.code_records import CodeRecord
from paleosweep.store.plans import Case, StoredPlan, StoredPoint

logger = logging.getLogger(__name__)

MOST_TRIALS = 5_000_000
NUMERICAL_PACKAGES = (
    "paleosweep",
    "numpy",
    "scipy",
    "numba",
    "polyagamma",
    "scikit-learn",
    "scikit-sparse",
)


@dataclass(frozen=True)
class Point:
    """One combination of a sweep's settings, with its inputs and the ids of its trials."""

    stored: StoredPoint
    experiment: Experiment
    sampler: Sampler
    inputs: Any
    plain_id: str
    """Its id without the user's code, as releases that kept no record of code gave it."""
    salt: str = ""
    """The hash of the user's code, for the keys of shared steps."""

    @property
    def id(self) -> str:
        return self.stored.id

    def shared_steps(self, case: Case, replicate: int) -> dict[str, SharedStep]:
        """A trial's steps. Those of the user's functions are stored apart for each version."""
        trial = Trial(self.inputs, case, replicate, self.experiment.seed)
        return {n: self._keyed(step) for n, step in self.experiment.shared_steps(trial).items()}

    def _keyed(self, step: SharedStep) -> SharedStep:
        key = step.key  # here, so that arguments which cannot be hashed fail their trial
        if not self.stored.code or is_ours(getattr(step.function, "__module__", None)):
            return step
        if _may_read_its_point(step):
            return replace(step, name=digest(key, self.salt, self.stored.code.values))
        sections = [whole_identity(part) for part in step.args if isinstance(part, Settings)]
        return replace(step, name=digest(key, self.salt, sections)) if self.salt else step


def _may_read_its_point(step: SharedStep) -> bool:
    """A method or a closure has more than its arguments. A `name` vouches for a closure."""
    function = step.function
    cells = getattr(function, "__closure__", None) or ()
    is_local = "<locals>" in getattr(function, "__qualname__", "")
    has_more = is_local and (cells or getattr(function, "__defaults__", None))
    held = [getattr(function, "__self__", None), *(cell.cell_contents for cell in cells)]
    return any(isinstance(part, Settings) for part in held) or bool(has_more and not step.name)


@dataclass(frozen=True)
class Plan:
    """All that the driver needs to run a sweep. `stored` is the part that readers get too."""

    stored: StoredPlan
    header: Header
    points: list[Point]
    """The distinct ones."""
    sources: list[SourceFile]
    headline: Headline
    project: Project

    @property
    def kind(self) -> type[Experiment]:
        return type(self.points[0].experiment)


def make_plan(sweep: Sweep, find_experiment: Callable[[str], type[Experiment]]) -> Plan:
    """Check every point, read the inputs, and give each trial its id.

    A point's id hashes the experiment's name, its revisions and its settings, with the sampler's if
    it has chains, and with whatever an earlier release misread in its inputs. If it uses the user's
    code, of the `current` project, that and its defaults count too. A trial's id hashes the
    point's, its case and its replicate. Raises `InputError`.
    """
    try:
        return _Planner(sweep, find_experiment).plan()
    except InputError as error:
        raise InputError(f"{sweep.name}: {error}") from None


def trial_ids(point_id: str, cases: Sequence[Case], replicates: int) -> list[str]:
    return [digest(point_id, case, replicate) for case in cases for replicate in range(replicates)]


class _Planner:
    def __init__(self, sweep: Sweep, find_experiment: Callable[[str], type[Experiment]]) -> None:
        self._sweep = sweep
        self._context = SweepContext(sweep.folder, sweep.shipped_copies)
        document = sweep.document
        self._header = validate(
            Header, {k: document[k] for k in Header.model_fields if k in document}
        )
        self._project = current()
        self._kind = find_experiment(self._header.experiment)
        self._inputs: dict[str, tuple[Any, notes.Notes]] = {}
        self._trial_count = 0

    def plan(self) -> Plan:
        # Every point's keys are checked before the first input is read.
        checked = [(varied, *self._check(document)) for varied, document in self._sweep.points()]
        loaded = [self._load(experiment) for _, experiment, _ in checked]
        # Reading inputs can import modules, so the versions of the code come after it.
        unforeseen = self._project.unforeseen_versions()
        points = [
            self._point(*entry, *inputs, unforeseen)
            for entry, inputs in zip(checked, loaded, strict=True)
        ]
        for doubt in self._project.uses.doubts:
            logger.warning("%s", doubt)
        stored = StoredPlan(
            name=self._sweep.name,
            document=self._sweep.overridden({}).document,
            folder=str(self._sweep.folder),
            draws=self._header.sampler.draws,
            max_draws=self._header.sampler.most_draws,
            inputs={
                name: {"sha256": source.sha256, "credit": source.credit}
                for name, source in self._context.sources.items()
            },
            environment=_environment(),
            points=[point.stored for point in points],
            beside_code=self._project.folder.data,
        )
        distinct: dict[str, Point] = {}
        for point in points:
            distinct.setdefault(point.id, point)
        sources = list(self._context.sources.values())
        return Plan(
            stored,
            self._header,
            list(distinct.values()),
            sources,
            _headline(self._kind),
            self._project,
        )

    def _check(self, document: dict[str, Any]) -> tuple[Experiment, Sampler]:
        shared = {key: document.pop(key) for key in Header.model_fields if key in document}
        self._kind.refuse_unknown(document, also_known=Header.model_fields)
        return validate(self._kind, document, self._context), validate(Header, shared).sampler

    def _load(self, experiment: Experiment) -> tuple[Any, list[Case], notes.Notes]:
        inputs_key = digest(whole_identity(experiment.input_settings()))
        if inputs_key not in self._inputs:
            with notes.collected() as said:
                self._inputs[inputs_key] = experiment.load(), said
        inputs, said = self._inputs[inputs_key]
        with notes.collected(after=said) as said:
            cases = _checked_cases(experiment, inputs)
        self._trial_count += len(cases) * self._header.replicates
        if self._trial_count > MOST_TRIALS:
            raise InputError(
                f"more than {MOST_TRIALS:,} trials; lower replicates or split the grid"
            )
        return inputs, cases, said

    def _point(
        self,
        varied: dict[str, Any],
        experiment: Experiment,
        sampler: Sampler,
        inputs: Any,
        cases: list[Case],
        said: notes.Notes,
        unforeseen: Versions,
    ) -> Point:
        has_chains = experiment.layout(inputs, cases[0]) is not None
        name = self._header.experiment
        settings = experiment.described()
        corrections = sorted(said.corrections)
        raised = raised_revisions(experiment) | dict.fromkeys(corrections, 1)
        revision = (experiment.revision, raised) if raised else experiment.revision
        sampled = sampler if has_chains else None
        point_id = plain_id = digest(name, revision, experiment, sampled)
        code = None
        if versions := self._project.versions(name) | named_versions(experiment, self._project):
            code = _code_record(experiment, versions | unforeseen, digest(name, revision, sampled))
            point_id = digest(plain_id, code.versions, code.values)
        if has_chains:
            settings |= {f"sampler.{k}": getattr(sampler, k) for k in ("chains", "warmup", "thin")}
        stored = StoredPoint(
            id=point_id,
            labels={key: _label(value) for key, value in flatten(varied).items()},
            settings={"experiment": name} | settings,
            has_chains=has_chains,
            cases=cases,
            trial_ids=trial_ids(point_id, cases, self._header.replicates),
            rows={column: list(labels) for column, labels in experiment.rows(inputs).items()},
            warnings=list(dict.fromkeys(said.warnings)),
            remarks=list(dict.fromkeys(said.remarks)),
            corrections=corrections,
            code=code,
        )
        return Point(
            stored, experiment, sampler, inputs, plain_id, digest(code.versions) if code else ""
        )


def _code_record(experiment: Experiment, versions: Versions, lineage: str) -> CodeRecord:
    found = sorted(effective_values(experiment), key=lambda entry: entry[0])
    values = {key: value for key, value, _ in found}
    defaulted = [key for key, _, is_default in found if is_default]
    return CodeRecord(dict(sorted(versions.items())), lineage, values, defaulted)


def _headline(kind: type[Experiment]) -> Headline:
    try:
        if isinstance(headline := kind.report_headline(), Headline):
            return headline
        problem = f"it gave a {type(headline).__name__}"
    except TypeError as error:
        problem = str(error)
    raise InputError(f"report_headline should be a classmethod that gives a Headline; {problem}")


def _checked_cases(experiment: Experiment, inputs: Any) -> list[Case]:
    cases = [
        {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in case.items()
        }
        for case in experiment.cases(inputs)
    ]
    if not cases:
        raise InputError("the experiment has no cases for these inputs")
    if len({digest(case) for case in cases}) < len(cases):
        raise InputError("the experiment lists one case twice")
    return cases


def _label(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _environment() -> dict[str, str]:
    """What can change the last bits of a draw."""
    found = {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    for package in NUMERICAL_PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    names = {f"{pool['internal_api']} {pool.get('architecture', '')}".strip() for pool in blas}
    return found | {"blas": ", ".join(sorted(names))}
