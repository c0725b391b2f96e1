"""Small experiments that leave traces in a folder and fail on request.

`control` and `pause` change no result, so they stay out of trial ids, and a troubled run can be
compared with a quiet one.
"""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from paleosweep import Experiment, Layout, Result, SharedStep, Source, Variable


def trace(control, kind, text=""):
    if control:
        with Path(control, kind).open("a") as file:
            file.write(f"{os.getpid()} {text}\n")


def node():
    ray = sys.modules.get("ray")
    return ray.get_runtime_context().get_node_id() if ray and ray.is_initialized() else ""


def misbehave(fault):
    if fault == "raise":
        raise ArithmeticError(f"the toy broke, holding {os.environ.get('AWS_SECRET_ACCESS_KEY')}")
    if fault == "deaf":
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    if fault in ("hang", "deaf"):
        time.sleep(600)
    if fault == "exit":
        sys.exit(0)
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    return np.nan if fault == "nan" else 0.0


class Toy(Experiment):
    control: str = ""
    pause: float = 0.0
    mean: float = 0.0
    faults: dict[int, str] = {}  # noqa: RUF012
    """By replicate. They and the pauses end once the control folder holds a file named `mended`."""

    def inapplicable(self):
        return {"control", "pause", "faults"}

    def is_mended(self):
        return Path(self.control, "mended").exists()

    def fault(self, trial):
        return None if self.is_mended() else self.faults.get(trial.replicate)

    def rest(self):
        if self.pause and not self.is_mended():
            time.sleep(self.pause)


class Tiny(Toy):
    offsets: Source | None = None

    def load(self):
        return float(self.offsets.path.read_text()) if self.offsets else 0.0

    def score(self, trial, posterior):
        trace(self.control, "trials", f"{self.mean} {trial.replicate}")
        self.rest()
        noise = trial.rng("noise").normal() + misbehave(self.fault(trial))
        return Result({"value": self.mean + trial.inputs + noise})


def find_spread(control, spread):
    trace(control, "steps")
    if spread < 0:
        raise ValueError("a spread cannot be negative")
    return {"spread": spread}


class Autoregression:
    def __init__(self, walk, trial):
        self.walk, self.trial, self.spread = walk, trial, trial.shared["fit"]["spread"]

    def init(self, rng):
        return {"position": rng.normal(size=3) + misbehave(self.walk.fault(self.trial))}

    def step(self, state, rng):
        memory = self.walk.memory
        position = memory * state["position"] + np.sqrt(1 - memory**2) * rng.normal(size=3)
        return {"position": position}, {"energy": position @ position}

    def record(self, states, rng):
        trace(self.walk.control, "blocks", node())
        self.walk.rest()
        positions = np.array([state["position"] for state in states])
        return {"height": self.walk.mean + self.spread * positions, "luck": rng.random(len(states))}


class Walk(Toy):
    memory: float = 0.0
    spread: float = 1.0

    def shared_steps(self, trial):
        control = self.control
        return {"fit": SharedStep(lambda s: find_spread(control, s), (self.spread,), name="spread")}

    def layout(self, inputs, case):
        variables = {"height": Variable(("site",), "m"), "luck": Variable()}
        return Layout(variables, {"site": ["Åre", "b", "c"]}, block=100)

    def kernel(self, trial):
        return Autoregression(self, trial)

    def score(self, trial, posterior):
        means = xr.Dataset({"mean": ("site", posterior["height"].mean(axis=(0, 1)))})
        return Result({"height": posterior["height"].mean()}, means)


class Mapping(Autoregression):
    def record(self, states, rng):
        drawn = super().record(states, rng)
        return drawn | {"field": drawn["height"][:, :, None] * np.arange(1, 21)}


class Mapped(Walk):
    """A walk with a field, pooled maps, and a key that changes only its score."""

    offset: float = 0.0

    def chain_settings(self):
        return self.model_copy(update={"offset": 0.0})

    def layout(self, inputs, case):
        walk = super().layout(inputs, case)
        coords = walk.coords | {"lat": np.arange(3), "lon": np.arange(20)}
        return Layout(walk.variables | {"field": Variable(("lat", "lon"))}, coords, walk.block)

    def kernel(self, trial):
        return Mapping(self, trial)

    def score(self, trial, posterior):
        walk = super().score(trial, posterior)
        return Result({"height": walk.scores["height"] + self.offset}, walk.outputs)

    def pool(self, inputs, trials):
        means = xr.concat([trial.load_outputs() for trial in trials], "trial").mean("trial")
        return Result(super().pool(inputs, trials).scores, means)


class Threads(Experiment):
    """Says what it finds in its process, and scribbles on its inputs in the second replicate."""

    def load(self):
        return {"whole": np.ones((4, 4)), "strided": np.ones((4, 4))[::2, ::2]}

    def score(self, trial, posterior):
        import numba
        from threadpoolctl import threadpool_info

        print("a trial's chatter")
        if trial.replicate == 1:
            trial.inputs["whole"] += 1
        scores = {"blas": max(pool["num_threads"] for pool in threadpool_info())}
        scores |= {"numba": numba.get_num_threads(), "omp": int(os.environ["OMP_NUM_THREADS"])}
        scores |= {"stride": trial.inputs["strided"].strides[1]}
        return Result(scores | {"sum": trial.inputs["whole"].sum()})


class Batched(Experiment):
    def score_batch(self, trials):
        if any(trial.replicate == 17 for trial in trials):
            raise ValueError("seventeen")
        return [Result({"mae": trial.replicate}) for trial in trials]
