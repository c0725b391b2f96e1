"""Members, parts and reference runs that differ in units, size or level."""

import numpy as np
import pytest

from paleosweep import InputError, notes
from support.runs import ensemble_of, monthly, reduced, run_of, save, yearly

FLUX = "kg m-2 s-1"


@pytest.fixture
def years(tmp_path):
    """Saves a year of months for each pair of a value and its units."""

    def saved(*pairs):
        runs = [monthly([v] * 12, 1850 + k, units) for k, (v, units) in enumerate(pairs)]
        return [save(run, tmp_path / f"{k}.nc") for k, run in enumerate(runs)]

    return saved


def as_members(paths, **keys):
    files = dict(zip("ab", paths, strict=True))
    return ensemble_of(files=files, statistic="mean", **keys).values[:, 0, 0]


def as_parts(paths, **keys):
    return yearly(paths, 1850, 1851, **keys)


def as_anomaly(paths, **keys):
    return reduced(paths[0], statistic="mean", reference_run={"source": paths[1]}, **keys)


@pytest.mark.parametrize("read", [as_members, as_parts])
def test_an_offset_needs_the_same_units(read, years):
    paths = years((15, "degC"), (289.15, "K"))
    with pytest.raises(InputError, match="cannot suit both; remove them .* in degC"):
        read(paths, offset=-273.15)
    assert read(paths) == pytest.approx([15, 16])
    assert read(years((288, "K"), (289, "kelvin")), offset=-273) == pytest.approx([15, 16])


@pytest.mark.parametrize(
    ("first", "second", "true_units"),
    [
        ((288.15, "K"), (15, ""), "degC"),
        ((288.15, "K"), (15, "K"), "degC"),
        ((3 / 86400, FLUX), (3, FLUX), "mm/day"),
        ((3, "mm/day"), (3 / 86400, ""), FLUX),
    ],
)
def test_missing_or_stale_units_are_refused(first, second, true_units, years):
    paths = years(first, second)
    may_be_bias = second == (15, "K")
    if may_be_bias:
        with notes.collected() as said:
            assert as_anomaly(paths) == pytest.approx(273.15)
        assert "as if in kelvin and in Celsius" in said.warnings[0]
    for read in (as_members, as_parts) if may_be_bias else (as_members, as_parts, as_anomaly):
        with pytest.raises(InputError, match="give each file the attribute 'units'"):
            read(paths)
    assert as_members(years(first, (second[0], true_units))) == pytest.approx([first[0]] * 2)


def test_honest_differences_are_read(years):
    for a, b, units in [(4, 1e-4, "K"), (2, 1e-4, "mm/day"), (290, 15, "mm/yr"), (-3, 1e-5, "")]:
        assert as_members(years((a, units), (b, units))) == pytest.approx([a, b])
    assert as_anomaly(years((290, "K"), (15, "")), offset=-273) == pytest.approx(2)
    with notes.collected() as said:
        as_members(years((3, "mm/day"), (3 / 86400, "mm/day")))
    assert "unless these are anomalies" in said.warnings[0]


@pytest.mark.parametrize(
    ("units", "keys", "expected"),
    [
        (FLUX, {"scale": 365 * 86400}, "mm/yr"),
        (FLUX, {"scale": 360 * 86400}, "mm/yr"),
        (FLUX, {"scale": 30 * 86400}, "mm/month"),
        (FLUX, {"scale": 90 * 86400}, ""),
        ("K", {"offset": -273}, "degC"),
        ("K", {"offset": -270}, ""),
    ],
)
def test_rounded_conversions_give_units(units, keys, expected, years):
    assert ensemble_of(files={"a": years((1, units))}, statistic="mean", **keys).units == expected


@pytest.mark.parametrize(
    ("dim", "entries", "attrs"),
    [
        ("pressure_level", [850, 500], {}),
        ("k", [5, 15], {"positive": "down"}),
        ("k", [5, 15], {"units": "hPa"}),
        ("k", [5, 15], {"standard_name": "depth"}),
        ("part", ["DJF", "JJA"], {}),
    ],
)
def test_levels_and_seasons_are_no_members(dim, entries, attrs, tmp_path):
    run = run_of([1, 2], entries, attrs, dim=dim)
    with pytest.raises(InputError, match=f"select, as in {{{dim}: "):
        ensemble_of(source=save(run, tmp_path / "run.nc"))
    path = save(run.expand_dims(zone=["a", "b"]), tmp_path / "both.nc")
    assert ensemble_of(source=path, select={dim: entries[1]}).values[:, 0, 0].tolist() == [2, 2]


def test_parts_must_hold_the_same_level(tmp_path):
    def part(year, level, units):
        run = monthly([year] * 12, year).assign_coords(plev=((), level, {"units": units}))
        return save(run, tmp_path / f"{year}.nc")

    with pytest.raises(InputError, match="differ in their members or levels"):
        as_parts([part(1850, 850, "hPa"), part(1851, 500, "hPa")])
    assert as_parts([part(1850, 850, "hPa"), part(1851, 85000, "Pa")]).tolist() == [1850, 1851]


def test_a_code_in_a_later_part_matters_only_within_the_domain(tmp_path):
    def parts(lon):
        runs = [monthly([280] * 12, year) for year in (1850, 1851, 1852)]
        runs = [run.reindex(lon=np.arange(0, 60, 10), fill_value=280) for run in runs]
        runs[1].tas.loc[{"lon": lon}] = -999
        return [save(run, tmp_path / f"{k}.nc") for k, run in enumerate(runs)]

    assert reduced(parts(50), statistic="mean") == 280
    with pytest.raises(InputError, match="holds -999"):
        reduced(parts(10), statistic="mean")
