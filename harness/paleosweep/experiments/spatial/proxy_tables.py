"""Reading the Gaussian proxies of every variable into one table, one row a value."""

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleocore.spatial.proxies import GaussianProxies
from paleosweep import notes
from paleosweep.engine.protocol.hashing import stream
from paleosweep.errors import InputError
from paleosweep.experiments.common.gridded_proxies import is_gridded, read_cells
from paleosweep.experiments.common.like_units import Prior
from paleosweep.experiments.common.proxy_values import (
    Measurements,
    in_units_of,
    read_measurements,
    rows_with_errors,
)
from paleosweep.experiments.common.sites import locate_sites, require_rows, usable_rows
from paleosweep.experiments.spatial.data_settings import FieldData, ProxySettings, SimulatedNetwork
from paleosweep.experiments.spatial.fields import Fields, data_key
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.samples.labels import sample_ids
from paleosweep.inputs.tables.table import Table


def read_proxies(
    data: FieldData, fields: Fields, needs_values: bool
) -> tuple[GaussianProxies, Array, Array]:
    """The proxies, and the latitude and longitude of each value."""
    frames = []
    for number, (name, variable) in enumerate(data.by_variable().items()):
        settings = variable.proxies
        key = data_key(name, "proxies")
        assert settings is not None
        if needs_values and settings.value is None:
            raise InputError(
                f"{key}.value: this is required; name a source and its column of values"
            )
        if settings.simulate:
            frame = _simulated(settings.simulate, fields, number)
            read = Measurements(np.zeros(len(frame)), np.full(len(frame), settings.simulate.error))
        else:
            frame, read = _tabulated(settings, fields, number, data.error_correlation, key)
        if "sample" not in frame:
            site = frame.lat.round(6).astype(str) + " " + (frame.lon % 360).round(6).astype(str)
            frame["sample"] = site + " " + frame.groupby(site).cumcount().astype(str)
        members = fields.ensemble.members[:, frame.unknown.to_numpy()]
        variance = float(members.var(axis=0).mean())
        # A simulated ensemble is labelled as a temperature, but may stand for anything.
        assert variable.ensemble is not None
        is_labelled = variable.ensemble.units or not variable.ensemble.simulate
        units = fields.variables[number].units if is_labelled else ""
        prior = Prior(
            members.mean(axis=0),
            variance**0.5,
            units,
            data_key(name, "ensemble"),
            is_stated=bool(variable.ensemble.units),
            is_by_hand=variable.ensemble.is_by_hand and not variable.ensemble.simulate,
        )
        frame["value"], frame["error"] = in_units_of(
            prior,
            read,
            settings,
            key,
            variance if needs_values else None,
            is_made_up=bool(settings.simulate and variable.ensemble.simulate),
        )
        frames.append(frame.assign(variable=number))
    rows = pd.concat(frames, ignore_index=True)
    samples = pd.factorize(rows["sample"])[0]
    # A value whose table names no records takes the record of its sample's other values.
    named = (
        rows.groupby(samples).record.transform("first")
        if "record" in rows
        else pd.Series(None, rows.index)
    )
    records = pd.factorize(named.astype(object).where(named.notna(), pd.Series(samples)))[0]
    columns = (rows[name].to_numpy() for name in ("unknown", "value", "error"))
    unknowns, values, errors = columns
    loadings = _loadings(rows, samples, data.error_correlation, len(frames))
    return (
        GaussianProxies(unknowns, values, errors, records, samples, loadings),
        rows.lat.to_numpy(),
        rows.lon.to_numpy(),
    )


def _simulated(toy: SimulatedNetwork, fields: Fields, variable: int) -> pd.DataFrame:
    """Variables with equal settings get the same sites."""
    candidates = np.flatnonzero(fields.ensemble.present[variable])
    rng = stream(toy.seed, "data.proxies")
    cells = rng.choice(candidates, toy.sites, replace=toy.sites > len(candidates))
    lat, lon = (axis[cells] for axis in fields.grid.centres())
    unknowns = fields.ensemble.unknowns(variable, cells)
    return pd.DataFrame({"lat": lat, "lon": lon, "unknown": unknowns})


def _tabulated(
    settings: ProxySettings, fields: Fields, variable: int, correlation: float | str, key: str
) -> tuple[pd.DataFrame, Measurements]:
    """Each usable row's site and labels, and its value and error as the file has them."""
    table = _proxy_table(settings, correlation, key)
    lat, lon = table.coordinates(settings.lat, settings.lon, key)
    cells = locate_sites(table, lat, lon, fields.grid, key)
    frame = pd.DataFrame(
        {"lat": lat, "lon": lon, "unknown": fields.ensemble.unknowns(variable, cells)}
    )
    table = table.rows(cells >= 0)
    frame = frame[cells >= 0]
    values = np.zeros(len(table))
    if settings.value:
        values = table.numbers(settings.value, f"{key}.value")
    left_out = {
        "have no value": np.isnan(values),
        "are masked or lie where the ensemble has none": frame.unknown.to_numpy() < 0,
    }
    usable = usable_rows(table, left_out, key)
    usable[usable] = rows_with_errors(table.rows(usable), settings, key)
    table = table.rows(usable)
    frame = frame[usable]
    read = read_measurements(table, values[usable], settings, key)
    if read.is_gridded and frame.unknown.nunique() < len(frame):
        notes.warn(
            "%s: its %d proxies share %d cells of the domain, and count as independent; if the "
            "file was interpolated, that overstates what it knows",
            *(table.name, len(frame), frame.unknown.nunique()),
        )
    if settings.record:
        frame["record"] = table.texts(settings.record, f"{key}.record")
        require_rows(
            table, frame.record.to_numpy() != "", settings.record, "name each sample's record"
        )
    if settings.sample:
        frame["sample"] = sample_ids(table, table.column(settings.sample, f"{key}.sample"), key)
    if isinstance(correlation, str) and correlation.lower() in map(str.lower, table.columns):
        frame["correlation"] = table.numbers(correlation, "data.error_correlation")
        require_rows(
            table, frame.correlation.abs().to_numpy() < 1, correlation, "give one between -1 and 1"
        )
    return frame, read


def _proxy_table(settings: ProxySettings, correlation: float | str, key: str) -> Table:
    assert settings.source is not None
    if not is_gridded(settings.source):
        if settings.select:
            raise InputError(f"{key}.select: {settings.source.name} is a table; remove select")
        return read_table(settings.source)
    if settings.lat or settings.lon:
        raise InputError(f"{key}: a gridded file has its own axes; remove lat and lon")
    given = {"value": settings.value, **settings.error_columns()}
    given |= {"record": settings.record, "sample": settings.sample}
    variables = {part: name for part, name in given.items() if isinstance(name, str)}
    optional = [correlation] if isinstance(correlation, str) else []
    return read_cells(settings.source, variables, optional, settings.select, key)


def _loadings(
    rows: pd.DataFrame, samples: Array, correlation: float | str, variables: int
) -> Array:
    """Rows of the Cholesky factor of each sample's correlation matrix."""
    numbers = rows["variable"].to_numpy()
    if correlation and samples.max() + 1 == len(samples):
        raise InputError(
            "data.error_correlation: no sample has two variables; pair them with sample"
        )
    if not isinstance(correlation, str):
        return np.linalg.cholesky(correlation + (1 - correlation) * np.eye(variables))[numbers]
    if "correlation" not in rows:
        raise InputError(
            f"data.error_correlation: no table of proxies has a column '{correlation}'"
        )
    by_sample = rows.groupby(samples).correlation.transform("first").fillna(0).to_numpy()
    first = np.where(numbers == 0, 1, by_sample)
    return np.column_stack([first, np.sqrt(1 - first**2)])
