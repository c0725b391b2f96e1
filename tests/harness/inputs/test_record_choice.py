import shutil
from collections import Counter

import numpy as np
import pytest

from paleosweep import InputError
from paleosweep.cli.submit import _copy_inputs
from paleosweep.inputs.records.annual import annual_means, is_subannual
from paleosweep.inputs.records.settings import RecordSources
from paleosweep.settings.base import applicable_values, validate
from paleosweep.settings.context import SourceFile, SweepContext
from support.lipd_files import column, read, series, write_lipd, years


@pytest.fixture
def network(tmp_path):
    sites = {
        "pine": ("Wood", np.arange(1800, 2001), "TRUE"),
        "oak": ("Wood", np.arange(1900, 1991), "FALSE"),
        "reef": ("Coral", 1950 + (np.arange(240) + 0.5) / 12, True),
        "varves": ("LakeSediment", 1700 + 1.04 * np.arange(300), 1),
        "mud": ("MarineSediment", np.arange(0, 2001, 50), "yes"),
    }
    rng = np.random.default_rng(1)
    for name, (kind, times, flag) in sites.items():
        table = [years(times), column("x", rng.normal(size=len(times)), useIt=flag)]
        write_lipd(tmp_path / "network", name, table, archiveType=kind)
    return tmp_path / "network"


@pytest.mark.parametrize(
    ("keys", "kept", "reason"),
    [
        (
            {},
            "oak pine reef varves",
            "coarser than the resolution of 1 yr (a median step of 50 yr)",
        ),
        ({"resolution": 0.5}, "reef", "coarser than the resolution of 0.5 yr"),
        ({"resolution": None, "flag": "useit"}, "mud pine reef varves", "not flagged useit"),
        ({"archives": ["TREES", "lake sediment"]}, "oak pine varves", "not among the archives"),
        ({"span": [1900, 1990], "resolution": 50}, "mud oak pine varves", "(1950 to 1969)"),
        ({"span": [1899, 1991], "resolution": 50}, "mud pine varves", "short of the span"),
        ({"exclude": ["oak", "reef:x", "m*"]}, "pine varves", "named in exclude"),
    ],
)
def test_every_record_is_kept_or_has_its_reason(keys, kept, reason, network):
    records, left_out, said = read(network, **keys)
    assert list(records) == [f"{name}:x" for name in kept.split()]
    assert len(records.keys() | left_out.keys()) == len(records) + len(left_out) == 5
    assert all(reason in text for text in left_out.values())
    assert len(said.remarks) == 1 and not said.warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"archives": ["wood", "corral"]}, "archives: .*did you mean 'Coral'"),
        ({"flag": "useItt"}, "flag: .*did you mean 'useIt'"),
        ({"exclude": "pina:x"}, "exclude: .*did you mean 'pine:x'"),
        ({"archive": "Wood"}, "did you mean 'archives'"),
        ({"span": [0, 2000]}, "4 left out: short of the span.*loosen resolution or span"),
        ({"span": [2000, 0]}, "earlier year first"),
        ({"statistic": "warmest-month"}, "records have no warmest-month"),
        ({"statistic": "JJA", "months": [1]}, "either statistic or months"),
    ],
)
def test_a_choice_that_fits_nothing_is_refused(keys, message, network):
    with pytest.raises(InputError, match=message):
        read(network, **keys)


def test_many_incomplete_years_bring_a_warning(tmp_path):
    summers = (np.arange(1990, 2000)[:, None] + np.array([5.5, 6.5, 7.5]) / 12).ravel()
    path = write_lipd(tmp_path, "a", [years(summers), column("x", range(30))])
    assert "are gaps: a:x (8 of 8)" in read(path)[2].warnings[0]
    assert not read(path, statistic="JJA")[2].warnings


def test_copies_count_once_and_namesakes_are_numbered_in_any_order(tmp_path):
    first = write_lipd(tmp_path / "1", "a")
    other = write_lipd(tmp_path / "2", "a", [years(), column("d18O", [7, 8, 9])])
    forwards, backwards = (read(paths)[0] for paths in ([first, other], [other, first]))
    assert list(forwards) == ["a:d18O", "a:d18O:2"]
    assert list(map(series, forwards.values())) == list(map(series, backwards.values()))
    shutil.copy(first, other)
    write_lipd(tmp_path, "b")
    records, left_out, said = read(tmp_path)
    assert list(records) == ["a:d18O", "b:d18O"]
    assert left_out == {"a:d18O:2": "a copy of a record in another file"}
    assert "exclude one: b:d18O (a:d18O)" in said.warnings[1]


def test_what_else_a_folder_holds(tmp_path):
    (tmp_path / "notes.txt").write_text("")
    (tmp_path / "._a.lpd").write_text("")
    with pytest.raises(InputError, match="has no .lpd file"):
        read(tmp_path)
    write_lipd(tmp_path, "a")
    (tmp_path / "b.lpd").symlink_to(tmp_path / "gone")
    _, left_out, said = read(tmp_path)
    assert list(left_out) == ["b.lpd"] and "notes.txt" in said.remarks[0]


def test_a_folder_travels_like_any_source(network, tmp_path, monkeypatch):
    settings = validate(RecordSources, {"source": "network"}, SweepContext(tmp_path))
    sources = [value for value in applicable_values(settings) if isinstance(value, SourceFile)]
    assert set(_copy_inputs(sources, tmp_path / "job")) == {"network"}
    expected = read(settings.source)[0]
    copy = network.rename(tmp_path / "on an actor")
    monkeypatch.setattr(SourceFile, "locator", lambda source: copy)
    assert list(map(series, read(settings.source)[0].values())) == list(
        map(series, expected.values())
    )
    assert RecordSources(source=copy).identity() == settings.identity()


def test_pages_2k(public_data, monkeypatch):
    monkeypatch.setenv("PALEOSWEEP_DATA", str(public_data))
    flag = "useInGlobalTemperatureAnalysis"
    records, left_out, said = read("pages2k", flag=flag, resolution=None)
    fine = [record for record in records.values() if record.resolution <= 1.05]
    assert (len(records), len(fine), sum(map(is_subannual, fine))) == (691, 569, 61)
    assert "records: 15 of the records: values at a repeated time are averaged" in said.remarks
    assert len(said.remarks) == 4 and not said.warnings
    reasons = Counter(reason.split(" (")[0] for reason in left_out.values())
    assert reasons == {"not a proxy": 1496, f"not flagged {flag}": 756}
    # This file's ages are in ka, though they are said to be in years.
    assert records["Arc-AkademiiNaukIceCap.Opel.2013:d18O"].times[-1] == 1998
    assert any(name.startswith("Ocn-KNR140") and "59GGC" in name for name in records)
    coral = records["Ocn-Lombok.Charles.2003:d18O"]
    means = annual_means(coral, np.array([1782, 1990]), None)
    np.testing.assert_allclose(means, [coral.values[:12].mean(), np.nan])
