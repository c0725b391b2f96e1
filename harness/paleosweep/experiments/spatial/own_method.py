"""A trial's prior and proxies as a user's function or command gets them."""

from functools import partial
from pathlib import Path

import numpy as np

from paleocore.arrays import Array
from paleocore.spatial.proxies import GaussianProxies
from paleosweep.experiments.common.command_files import write_matrix, write_table
from paleosweep.experiments.common.own_fields import PosedProblem
from paleosweep.experiments.spatial.fields import Fields
from paleosweep.experiments.spatial.problem import FieldProblem


def pose_problem(prior: Fields, proxies: GaussianProxies, lat: Array, lon: Array) -> PosedProblem:
    """`prior` and `proxies` hold only what the method may see. `lat` and `lon` are the proxies'."""
    ensemble = prior.ensemble
    cell_lat, cell_lon = prior.grid.centres()
    problem = FieldProblem(
        members=ensemble.members,
        lat=cell_lat[ensemble.cells],
        lon=cell_lon[ensemble.cells],
        variables=np.array([variable.name for variable in prior.variables])[ensemble.variables],
        proxy_unknowns=proxies.unknowns,
        proxy_lat=lat,
        proxy_lon=lon,
        values=proxies.values,
        errors=proxies.errors,
        records=_without_gaps(proxies.records),
        samples=_without_gaps(proxies.samples),
        loadings=proxies.loadings,
    )
    return PosedProblem(problem, partial(_write, problem), (len(problem.lat),))


def _without_gaps(numbers: Array) -> Array:
    """Held-out records leave gaps, and a method may well index an array by these numbers."""
    return np.unique(numbers, return_inverse=True)[1]


def _write(problem: FieldProblem, folder: Path) -> None:
    write_matrix(folder / "members.csv", problem.members, "unknown")
    unknowns = {"lat": problem.lat, "lon": problem.lon}
    if problem.variables[0]:
        unknowns["variable"] = problem.variables
    write_table(folder / "unknowns.csv", unknowns)
    proxies = {
        "unknown": problem.proxy_unknowns + 1,
        "lat": problem.proxy_lat,
        "lon": problem.proxy_lon,
        "value": problem.values,
        "error": problem.errors,
        "record": problem.records + 1,
        "sample": problem.samples + 1,
    }
    loadings = {f"loading_{k + 1}": column for k, column in enumerate(problem.loadings.T)}
    write_table(folder / "proxies.csv", proxies | loadings)
