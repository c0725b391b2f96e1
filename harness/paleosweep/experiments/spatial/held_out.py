"""Scoring held-out Gaussian proxies and taxa, row by row, for the posterior and the prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from paleocore.arrays import Array
from paleocore.mcmc.convergence import sample_until_converged
from paleocore.spatial.leave_out import predict_withheld
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.validation.reweighting import stratified_normals
from paleocore.validation.scores import score_draws, score_draws_or_point
from paleocore.validation.splits import Fold
from paleosweep.engine.protocol.experiment import Draws, Trial
from paleosweep.experiments.common.field_settings import MOST_DENSE_UNKNOWNS
from paleosweep.experiments.spatial.base import PRIOR_DRAWS, DrawPrior
from paleosweep.experiments.spatial.field_draws import FieldDraws
from paleosweep.experiments.spatial.model import FieldModel
from paleosweep.experiments.spatial.taxa_network import unknowns_at

_PREDICTIVE_DRAWS = 4000
_LEAST_EFFICIENCY = 0.25


@dataclass(frozen=True)
class HeldOutScores:
    """Each column has an entry for every tested row, fold by fold."""

    columns: dict[str, Array]
    converged: bool = True


def score_proxies(
    trial: Trial,
    model: FieldModel,
    process: ProcessStage,
    posterior: Draws,
    folds: Sequence[Fold],
    fitted_to_withheld: bool,
) -> HeldOutScores:
    """Where the weights degenerate, the fold is sampled again without its withheld values."""
    network = trial.inputs.network
    rng = trial.rng("predictions")
    proxies = network.observations
    observed = ObservedField(process, network.observations)
    posterior = trial.inputs.fields.parameter_draws(posterior)
    predictions = predict_withheld(
        observed, posterior, folds, _PREDICTIVE_DRAWS, rng, fitted_to_withheld=fitted_to_withheld
    )
    infers_variances = bool(process.terms)  # which leaves the weights without a bound
    refitted = np.array(
        [
            p.efficiency < _LEAST_EFFICIENCY or (infers_variances and p.has_heavy_tail())
            for p in predictions
        ]
    )
    converged = True
    for number in np.flatnonzero(refitted).tolist():
        fold = folds[number]
        stream = trial.rng(f"refit {number}")
        rest = proxies.select(fold.training(len(proxies)))
        sampler = network.sampler(process, rest, model, trial.shared, draws_fields=False)
        draws, is_enough = sample_until_converged(
            sampler, stream, warmup=100, draws=400, max_draws=10_000
        )
        [predictions[number]] = predict_withheld(
            observed, draws, [fold], _PREDICTIVE_DRAWS, stream, fitted_to_withheld=False
        )
        converged &= is_enough

    tested = proxies.select(np.concatenate([fold.tested for fold in folds]))
    predicted = np.hstack([prediction.draws for prediction in predictions])
    columns = _proxy_columns(
        trial, predicted, tested, process.draw_marginals, not process.components
    )
    return HeldOutScores(
        columns | {"refitted": refitted.repeat([len(f.tested) for f in folds])}, converged
    )


def score_own_draws(trial: Trial, draws: Array, fold: Fold, draw_prior: DrawPrior) -> HeldOutScores:
    """Score a user's `draws` (draw, unknown), made without the fold, against its tested values.

    As in our own predictions, each value's error is added to the draws. A single field gets none,
    which would lend it an interval that the method never stated.
    """
    tested = trial.inputs.network.observations.select(fold.tested)
    predicted = draws[:, tested.unknowns]
    if len(draws) > 1:
        # Every draw counts equally often, and the noise is stratified, as in `predict_withheld`.
        predicted = predicted.repeat(-(-_PREDICTIVE_DRAWS // len(draws)), axis=0)
        noise = stratified_normals(len(tested), len(predicted), trial.rng("predictions"))
        predicted = predicted + noise.T * tested.errors
    return HeldOutScores(_proxy_columns(trial, predicted, tested, draw_prior, draws_all=True))


def _proxy_columns(
    trial: Trial, predicted: Array, tested: GaussianProxies, draw_prior: DrawPrior, draws_all: bool
) -> dict[str, Array]:
    """The scores of `predicted` (draw, tested value), beside those of the prior.

    With `draws_all`, a small prior is drawn at every unknown, on which stored scores depend.
    """
    columns = score_draws_or_point(predicted, tested.values)
    prior_rng = trial.rng("prior")
    if draws_all and trial.inputs.fields.ensemble.members.shape[1] <= MOST_DENSE_UNKNOWNS:
        prior = draw_prior(_PREDICTIVE_DRAWS, prior_rng, slice(None))[:, tested.unknowns]
    else:
        prior = draw_prior(_PREDICTIVE_DRAWS, prior_rng, tested.unknowns)
    prior_scores = score_draws(
        prior + tested.errors * prior_rng.standard_normal(prior.shape), tested.values
    )
    columns |= {f"prior_{name}": prior_scores[name] for name in ("crps", "coverage_90")}
    return columns | {"observed": tested.values, "predicted": tested.values + columns["bias"]}


def score_taxa(trial: Trial, process: ProcessStage, posterior: Draws, fold: Fold) -> HeldOutScores:
    """The Brier score of each sample, over its taxa and the draws (Weitzel 2020, eq. 3.30)."""
    fields = trial.inputs.fields
    network = trial.inputs.network
    rng = trial.rng("predictions")
    tested = network.observations.select(fold.tested)
    calibration = network.calibration
    calibrated = calibration.responses(trial.shared).swapaxes(0, 1)

    def brier(climates: Array, responses: Array) -> Array:
        responses = responses[np.arange(len(climates)) % len(responses)]
        misses = special.expit(-calibration.space.design(climates) @ responses.mT) ** 2
        return np.sum(misses.mean(axis=0) * tested.present, axis=1) / tested.present.sum(axis=1)

    unknowns = unknowns_at(fields, tested.cells)
    climates = FieldDraws(fields.ensemble, posterior["climate"]).at(unknowns)
    if "nugget" in posterior:
        climates += posterior["nugget"].reshape(len(climates), 1, -1) * rng.standard_normal(
            climates.shape
        )
    responses = posterior.get("response_coefficients", calibrated).reshape(
        -1, *calibrated.shape[1:]
    )
    prior = fields.bounded(process.draw_prior(PRIOR_DRAWS, trial.rng("prior"), unknowns), unknowns)
    columns = {"brier": brier(climates, responses)}
    columns["prior_brier"] = brier(prior, calibrated)
    return HeldOutScores(columns, network.has_converged(trial.shared))
