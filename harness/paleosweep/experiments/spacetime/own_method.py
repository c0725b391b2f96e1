"""A trial's ends and samples as a user's function or command gets them."""

from functools import partial
from pathlib import Path

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.spacetime.model import Problem
from paleosweep.experiments.common.command_files import write_matrix, write_table
from paleosweep.experiments.common.own_fields import PosedProblem
from paleosweep.experiments.spacetime.problem import SpacetimeProblem


def pose_problem(ours: Problem, years: Array, grid: Grid, present: Array) -> PosedProblem:
    """Our model's problem, without its padding. `present` is (time, lat, lon)."""
    inner = ours.walk.lattice.inner
    lat, lon = grid.centres()
    problem = SpacetimeProblem(
        years=years,
        lat=lat,
        lon=lon,
        present=present.reshape(len(years), -1),
        first_members=ours.first.members[:, inner],
        last_members=ours.last.members[:, inner],
        first_sd=ours.first.sd,
        last_sd=ours.last.sd,
        proxy_cells=ours.samples.cells,
        proxy_times=ours.samples.times,
        values=ours.samples.values,
        errors=ours.samples.errors,
        time_probabilities=ours.samples.time_probabilities,
        proxy_records=ours.records.numbers if ours.records else None,
    )
    return PosedProblem(problem, partial(_write, problem), (len(years), grid.size))


def _write(problem: SpacetimeProblem, folder: Path) -> None:
    write_table(folder / "times.csv", {"year": problem.years})
    write_table(folder / "cells.csv", {"lat": problem.lat, "lon": problem.lon})
    write_matrix(folder / "present.csv", problem.present.astype(int), "cell")
    write_matrix(folder / "first.csv", problem.first_members, "cell")
    write_matrix(folder / "last.csv", problem.last_members, "cell")
    ends = {"end": ["first", "last"], "sd": [problem.first_sd, problem.last_sd]}
    write_table(folder / "ends.csv", ends)
    proxies = {
        "cell": problem.proxy_cells + 1,
        "time": problem.proxy_times + 1,
        "value": problem.values,
        "error": problem.errors,
    }
    if problem.proxy_records is not None:
        proxies["record"] = problem.proxy_records + 1
    write_table(folder / "proxies.csv", proxies)
    if problem.time_probabilities is not None:
        write_matrix(folder / "time_probabilities.csv", problem.time_probabilities, "time")
