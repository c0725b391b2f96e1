"""What a user's method is given in the regression experiments, and what its row gains."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path

import numpy as np

from paleocore.arrays import Array
from paleocore.regression.problem import RegressionProblem
from paleocore.regression.skill import area_weighted
from paleocore.validation.scores import score_draws
from paleosweep.experiments.common.command_files import write_matrix, write_table
from paleosweep.experiments.common.own_fields import PosedProblem
from paleosweep.experiments.common.own_methods import MethodError

_CHOSEN_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_COLUMNS = ("method", "trials", "failed", "unconverged", "converged", "state", "replicate")


def pose_problem(problem: RegressionProblem, years: Array, lat: Array, lon: Array) -> PosedProblem:
    """`years` (year,) are the calendar's, and `lat` and `lon` (cell,) the cells' centres."""

    def write(folder: Path) -> None:
        is_calibration = np.isin(years, years[problem.calibration]).astype(int)
        write_matrix(folder / "proxies.csv", problem.proxies, "proxy")
        write_matrix(folder / "calibration.csv", problem.field, "cell")
        write_table(folder / "years.csv", {"year": years, "calibration": is_calibration})
        write_table(folder / "cells.csv", {"lat": lat, "lon": lon, "area": problem.areas})
        write_table(folder / "sites.csv", {"cell": problem.proxy_cells + 1})
        prior = problem.prior
        for name, values, column in (
            ("proxy_climate.csv", problem.proxy_climate, "proxy"),
            ("prior.csv", prior.field if prior else None, "cell"),
            ("prior_proxy_climate.csv", prior.proxy_climate if prior else None, "proxy"),
        ):
            if values is not None:
                write_matrix(folder / name, values, column)

    return PosedProblem(problem, write, (len(years), len(lat)))


def spread_scores(draws: Array, truth: Array, areas: Array) -> dict[str, float]:
    """The CRPS, widths and cover of `draws` (draw, year, cell), as means over years and area."""
    if len(draws) == 1:
        return {}
    by_year = [score_draws(draws[:, year], field) for year, field in enumerate(truth)]
    names = [name for name in by_year[0] if name not in ("bias", "absolute_error")]
    return area_weighted({n: np.mean([own[n] for own in by_year], axis=0) for n in names}, areas)


def chosen_scores(
    chosen: Mapping[str, float], label: str, taken: Collection[str]
) -> Mapping[str, float]:
    """The settings that the method reports, which must not pass for the scores that are `taken`."""
    for name, value in chosen.items():
        if not _CHOSEN_NAME.fullmatch(str(name)) or name in (*taken, *_COLUMNS):
            raise MethodError(
                f"{label} reports {name!r} as chosen, which cannot name a column; use letters, "
                "digits and underscores, and no name that the results have"
            )
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise MethodError(f"{label} reports {value!r:.40} as its {name}; give a finite number")
    return chosen
