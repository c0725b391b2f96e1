"""The collapsed sampler beside others, by effective sample size (ESS) for a CPU second."""

import os
import subprocess
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import paleosweep
from paleocore.mcmc.diagnostics import diagnose
from paleocore.mcmc.kernel import advance, draw_block
from paleocore.spacetime.collapsed import CollapsedWalkSampler
from paleocore.spacetime.gibbs import TimeStepGibbs
from paleocore.spacetime.proposals import fit_surrogate
from paleosweep.settings.sweep import load_sweep
from support.processes import REPOSITORY
from support.sweeps import first_trial

# Small, since on all of Europe the published sampler takes a quarter of an hour to an ESS under 4.
EUROPE = {
    "data.domain": {"lat": [43.125, 61.875], "lon": [-1.875, 24.375], "step": 3.75},
    "data.time.step": 1000,
    "pseudoproxies": {"samples": [5, 14], "pool": 20},
}
LEAST_ESS = 20

FIRST_RELEASE = "32b9060"
SHORT_RUN = {"chains": 2, "warmup": 50, "draws": 250, "max_draws": 250}
PARAMETERS = ("sigma", "shift", "shift_variance", "range", "anisotropy", "shape", "scale")


def least_rate(make_kernel, warmup, draws, thin):
    """The least bulk ESS of any variable for a second of CPU time, and a line that reports it.

    One chain grows until that ESS passes `LEAST_ESS`. Set-up and warm-up are charged as well.
    """
    rng = np.random.default_rng(1)
    blocks = []
    seconds = 0
    start = time.process_time()
    kernel = make_kernel()
    state = advance(kernel, kernel.init(rng), rng, warmup)
    while True:
        state, block, _ = draw_block(kernel, state, rng, draws, thin)
        blocks.append(block)
        seconds += time.process_time() - start
        sizes = {
            name: np.nanmin(diagnose(np.concatenate([b[name] for b in blocks])[None]).ess_bulk)
            for name in block
        }
        worst = min(sizes, key=sizes.get)
        if sizes[worst] > LEAST_ESS:
            steps = draws * thin * len(blocks)
            text = f"least ESS {sizes[worst]:.0f} ({worst}) from {steps:,} steps in {seconds:.0f} s"
            return sizes[worst] / seconds, text
        start = time.process_time()


def deglaciation(folder):
    """A European part of `deglaciation-single`: 6 x 8 cells, 16 times, 20 sites."""
    experiment, trial = first_trial(load_sweep("deglaciation-single").overridden(EUROPE).document)
    problem = experiment.problem(trial)
    view = trial.inputs.stage.view
    with threadpool_limits(1):
        ours, text = least_rate(
            lambda: CollapsedWalkSampler(problem, fit_surrogate(problem), 50, view), 50, 1000, 1
        )
        yield f"collapsed: {text}"
        theirs, text = least_rate(lambda: TimeStepGibbs(problem, view), 1000, 200, 20)
    yield f"published: {text}"
    yield f"{ours:.2f} and {theirs:.3f} a second, {ours / theirs:.0f} times as many"


def first_release(folder):
    """A short run of `deglaciation-single`, beside the same by the first release's source."""
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=REPOSITORY)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    costs = []
    for name, source in (("the first release", folder), ("this source", REPOSITORY)):
        out = folder / f"store-{len(costs)}"
        overrides = {"sampler": SHORT_RUN}
        call = f"paleosweep.run('deglaciation-single', {str(out)!r}, overrides={overrides!r})"
        paths = os.pathsep.join(str(source / top) for top in ("core", "harness"))
        subprocess.run(
            [sys.executable, "-c", f"import paleosweep; {call}"],
            env=os.environ | {"PYTHONPATH": paths},
            cwd=folder,
            check=True,
            capture_output=True,
        )
        results = paleosweep.open(out)
        trial = results.trials().iloc[0]
        posterior = results.posterior(trial.trial_id)["posterior"]
        sizes = np.hstack([diagnose(posterior[key].values).ess_bulk.ravel() for key in PARAMETERS])
        costs.append(trial.cpu_seconds / np.array([sizes.min(), np.quantile(sizes, 0.25)]))
        yield (
            f"{name}: {trial.cpu_seconds:.0f} CPU s, which is {costs[-1][0]:.2f} for each "
            f"effective draw of the slowest parameter, and {costs[-1][1]:.2f} at the lower quartile"
        )
    yield "ratios of {:.2f} and {:.2f}".format(*costs[1] / costs[0])
