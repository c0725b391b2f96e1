"""Reading the Gaussian proxies of every variable into one table, one row a value."""

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleocore.spatial.proxies import GaussianProxies
from paleosweep.engine.protocol.hashing import stream
from paleosweep.errors import InputError
from paleosweep.experiments.common.like_units import require_like_units
from paleosweep.experiments.common.sites import locate_sites, require_rows, usable_rows
from paleosweep.experiments.spatial.data_settings import FieldData, ProxySettings, SimulatedNetwork
from paleosweep.experiments.spatial.fields import Fields, data_key
from paleosweep.inputs.tables.labels import sample_ids
from paleosweep.inputs.tables.reading import read_table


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
        else:
            frame = _tabulated(settings, fields, number, data.error_correlation, key)
        if "sample" not in frame:
            site = frame.lat.round(6).astype(str) + " " + (frame.lon % 360).round(6).astype(str)
            frame["sample"] = site + " " + frame.groupby(site).cumcount().astype(str)
        frame["value"] = settings.scale * frame.value + settings.offset
        frame["error"] = settings.scale * frame.error
        if needs_values:
            members = fields.ensemble.members[:, frame.unknown.to_numpy()]
            noise = np.mean(members.var(axis=0) + frame.error.to_numpy() ** 2)
            require_like_units(frame.value.to_numpy(), members.mean(axis=0), noise, key)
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
    return pd.DataFrame(
        {"lat": lat, "lon": lon, "unknown": unknowns, "value": 0.0, "error": toy.error}
    )


def _tabulated(
    settings: ProxySettings, fields: Fields, variable: int, correlation: float | str, key: str
) -> pd.DataFrame:
    assert settings.source is not None
    table = read_table(settings.source)
    lat, lon = table.coordinates(settings.lat, settings.lon, key)
    cells = locate_sites(table, lat, lon, fields.grid, key)
    frame = pd.DataFrame(
        {"lat": lat, "lon": lon, "unknown": fields.ensemble.unknowns(variable, cells)}
    )
    table = table.rows(cells >= 0)
    frame = frame[cells >= 0]
    for name, given in (("value", settings.value or 0.0), ("error", settings.error)):
        frame[name] = table.numbers(given, f"{key}.{name}") if isinstance(given, str) else given
    left_out = {
        "have no value": frame.value.isna().to_numpy(),
        "lie where the ensemble has none": frame.unknown.to_numpy() < 0,
    }
    usable = usable_rows(table, left_out, key)
    table = table.rows(usable)
    frame = frame[usable]
    require_rows(
        table,
        frame.error.to_numpy() > 0,
        str(settings.error),
        "a standard error must be above zero",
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
    return frame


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
