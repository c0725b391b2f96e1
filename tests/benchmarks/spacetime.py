"""The collapsed sampler beside the published one, by effective sample size (ESS) a second."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from paleocore.mcmc.diagnostics import diagnose
from paleocore.mcmc.kernel import advance, draw_block
from paleocore.spacetime.collapsed import CollapsedWalkSampler
from paleocore.spacetime.gibbs import TimeStepGibbs
from paleocore.spacetime.proposals import fit_surrogate
from paleosweep.settings.sweep import load_sweep
from support.sweeps import first_trial

# Small, since on all of Europe the published sampler takes a quarter of an hour to an ESS under 4.
EUROPE = {
    "data.domain": {"lat": [43.125, 61.875], "lon": [-1.875, 24.375], "step": 3.75},
    "data.time.step": 1000,
    "pseudoproxies": {"samples": [5, 14], "pool": 20},
}
LEAST_ESS = 20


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
