"""Predicting held-out records about their own means, and scoring those predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.convergence import sample_until_converged
from paleocore.spacetime.leave_out import (
    RefittingSampler,
    read_fields,
    reweighted_predictions,
    without_records,
)
from paleocore.spacetime.model import Problem
from paleocore.spacetime.proposals import fit_surrogate
from paleocore.validation.scores import score_draws_or_point, score_normal
from paleosweep.engine.protocol.experiment import Draws, Trial

_PREDICTIVE_DRAWS = 2000
# Reweighting fails beyond either of these. The second is the limit of Vehtari et al. (2024).
_LEAST_EFFICIENCY = 0.1
_MOST_PARETO_SHAPE = 0.7
_REFIT = {"warmup": 30, "draws": 250, "max_draws": 2500}


@dataclass(frozen=True)
class HeldOut:
    """Predictive `draws` (draw, value) in parts, which together hold the tested values in order.

    `refitted` (record,) says which of the tested records the parameters' draws never saw.
    """

    draws: Sequence[Array]
    refitted: Array
    converged: bool = True


def predict_by_reweighting(
    whole: Problem, tested: Array, posterior: Draws, trial: Trial
) -> HeldOut:
    """Where a record's weights degenerate, the model is sampled again without it."""
    assert whole.records
    pooled = {name: np.concatenate(draws) for name, draws in posterior.items()}
    rng = trial.rng("predictions")
    predictions = reweighted_predictions(whole, pooled, _PREDICTIVE_DRAWS, rng)
    draws, refitted, converged = [], [], True
    for number in tested.tolist():
        found = predictions[number]
        fails = found.efficiency < _LEAST_EFFICIENCY or found.has_heavy_tail(_MOST_PARETO_SHAPE)
        refitted.append(fails)
        if not fails:
            draws.append(found.draws)
            continue
        withheld = np.array([number])
        surrogate = fit_surrogate(without_records(whole, withheld))
        sampler = RefittingSampler(whole, withheld, surrogate, _REFIT["warmup"])
        again, is_enough = sample_until_converged(sampler, trial.rng(f"refit {number}"), **_REFIT)
        draws.append(np.concatenate(again["predicted"][..., whole.records.slices()[number]]))
        converged &= is_enough
    return HeldOut(draws, np.array(refitted), converged)


def predict_from_fields(whole: Problem, tested: Array, fields: Array, rng: Generator) -> HeldOut:
    """From a user's `fields` (draw, time, domain's cell), read at the records' stated times.

    Stated errors are added to draws. A single field gets none, which would lend it an interval
    that the method never stated.
    """
    assert whole.records
    is_tested = np.isin(whole.records.numbers, tested)
    records, samples = whole.records.select(tested), whole.samples
    predicted = read_fields(fields, records.places, samples.cells[is_tested])
    if len(predicted) > 1:
        predicted = predicted.repeat(-(-_PREDICTIVE_DRAWS // len(predicted)), axis=0)
        predicted = rng.normal(predicted, samples.errors[is_tested])
    return HeldOut([records.centred(predicted)], np.ones(len(tested), bool))


def score_columns(
    whole: Problem, tested: Array, held_out: HeldOut, is_fold: bool
) -> dict[str, Array]:
    """Scores, observations and predictions, each with an entry for every tested value.

    The prior's prediction is that of no change: zero, with the spread that the values of the
    other records have about their means. If the tested records are a fold, none of them counts.
    """
    records = whole.records
    assert records
    centred = records.centred(whole.samples.values)
    is_tested = np.isin(records.numbers, tested)
    observed, numbers = centred[is_tested], records.numbers[is_tested]
    ends = np.cumsum([draws.shape[1] for draws in held_out.draws])
    parts = []
    for draws, own in zip(held_out.draws, np.split(observed, ends[:-1]), strict=True):
        parts.append(score_draws_or_point(draws, own))
        if len(draws) > 1:
            parts[-1]["lower_90"], parts[-1]["upper_90"] = np.quantile(draws, (0.05, 0.95), axis=0)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    squares, counts = np.bincount(records.numbers, centred**2), np.diff(records.bounds)
    is_used = ~np.eye(records.count, dtype=bool)
    is_used[:, tested] &= not is_fold
    spreads = np.sqrt(is_used @ squares / (is_used @ counts))
    prior = score_normal(np.zeros(len(observed)), spreads[numbers], observed)
    columns |= {f"prior_{name}": prior[name] for name in ("crps", "coverage_90")}
    columns["refitted"] = held_out.refitted[np.searchsorted(tested, numbers)]
    return columns | {"observed": observed, "predicted": observed + columns["bias"]}
