"""How much memory an actor will need, and the refusal of a sweep that cannot have it."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import ByteSize

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.protocol.experiment import KEPT_KERNELS
from paleosweep.errors import InputError
from paleosweep.settings.sections import Resources

_BYTES_AT_REST = 450_000_000  # Python, Ray and the numerical libraries
_LEAST_BOOKED = 10**9  # a smaller need is neither booked nor refused, on so rough an estimate


@dataclass(frozen=True)
class MemoryEstimate:
    """The most `bytes` that one actor needs, and how to need fewer.

    Unless it `is_whole`, some experiment did not say what its own arrays take.
    """

    bytes: int
    advice: str = ""
    is_whole: bool = True

    def __str__(self) -> str:
        besides = "" if self.is_whole else ", besides the experiment's own arrays"
        return f"about {_readable(self.bytes)} for each actor{besides}"

    def require_within(self, available: int, place: str) -> None:
        """Raise `InputError` if it is more than the bytes `available` in the `place`."""
        if self.bytes > max(available, _LEAST_BOOKED):
            raise InputError(
                f"a trial needs about {_readable(self.bytes)} of memory, and {place} has "
                f"{_readable(available)} for it. {self.advice}. Or run it on a cluster with larger "
                f"nodes, and set resources.memory: {-(-self.bytes // 10**9)}GB"
            )

    def is_declared(self, resources: Resources) -> bool:
        """Whether the sweep asks for as much itself, and so is meant for a place that has it."""
        return (resources.memory or 0) >= self.bytes

    def booked(self, resources: Resources) -> Resources:
        """With a large need booked where the sweep books none, so that fewer actors run at once."""
        if resources.memory or self.bytes < _LEAST_BOOKED:
            return resources
        return resources.model_copy(update={"memory": ByteSize(self.bytes)})


def estimate_memory(
    plan: Plan, is_finished: Callable[[str], bool] = lambda _: False
) -> MemoryEstimate:
    """For the trials still to run, at `sampler.draws`. Chains that must go on take more."""
    left = [sum(not is_finished(name) for name in p.stored.trial_ids) for p in plan.points]
    kernels = min(sum(left), KEPT_KERNELS)
    estimates = [_of_point(p, kernels) for p, count in zip(plan.points, left, strict=True) if count]
    return max(estimates, key=lambda found: found.bytes, default=MemoryEstimate(_BYTES_AT_REST))


def _of_point(point: Point, kernels: int) -> MemoryEstimate:
    case, sampler = point.stored.cases[0], point.sampler
    layout = point.experiment.layout(point.inputs, case)
    held = layout.bytes_held(sampler.chains, sampler.draws) if layout else 0
    need = point.experiment.estimate_memory(point.inputs, case, sampler.chains * sampler.draws)
    fewer_draws = "Lower sampler.draws and raise sampler.thin"
    if need is None:
        return MemoryEstimate(_BYTES_AT_REST + held, fewer_draws, is_whole=False)
    own = kernels * need.kernel + need.work
    return MemoryEstimate(_BYTES_AT_REST + held + own, need.advice if own > held else fewer_draws)


def _readable(size: int) -> str:
    return ByteSize(size).human_readable(True, " ")
