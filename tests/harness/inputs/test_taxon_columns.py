"""A column that is no taxon never becomes one, and no taxon is lost for its marks."""

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from paleosweep import InputError
from paleosweep.inputs.tables.taxa.screening import Screen
from support.cores import (
    CORE,
    FOSSILS,
    JULY,
    MODERN,
    SPECIES,
    TAXA,
    advised,
    assert_usual,
    percentages,
    reconstructed,
    weighted_averages,
)

RNG = np.random.default_rng(1)
WHOLE, MEASURED = RNG.integers(30, 90, 20), RNG.uniform(4, 8, 20).round(2)
MISREAD = ["columns that are no taxa"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pH", MEASURED),
        ("Cond.", MEASURED),
        ("Conductivity", WHOLE),
        ("Depth(cm)", WHOLE),
        ("Water depth (m)", WHOLE),
        ("T air [°C]", WHOLE),
        ("Lycopodium spike", WHOLE),
        ("Lycopodium.tablets", [2] * 20),
        ("Sample weight", MEASURED),
        ("LOI550", WHOLE),
        ("DCA1", MEASURED),
        ("CA 2", MEASURED - 6),
        ("Pollen sum", SPECIES.sum(axis=1)),
        ("No. of grains", SPECIES.sum(axis=1) + 3),
        ("Trees", SPECIES.Abies + SPECIES.Betula + SPECIES.Fagus),
        ("Heath", SPECIES.Dryas + SPECIES.Erica),
        ("Abies [%]", percentages(SPECIES).Abies),
    ],
)
def test_other_numbers_beside_counts_are_left_out_and_named(name, values, tmp_path):
    found, said = reconstructed(tmp_path, MODERN.assign(**{name: values}))
    assert_usual(found)
    assert said.corrections == MISREAD and name in "".join(said.remarks + said.warnings)


def test_a_count_and_ph_beside_percentages(tmp_path):
    shares, fossils = percentages(SPECIES), percentages(FOSSILS)
    extra = {"Nb head capsules": 50, "pH": 6}
    found, said = reconstructed(
        tmp_path, shares.assign(july=JULY, **extra), fossils.assign(**extra)
    )
    np.testing.assert_allclose(found.predicted, weighted_averages(fossils, shares))
    assert all(name in remark for name in extra for remark in said.remarks) and said.remarks


@pytest.mark.parametrize(
    ("taxa", "name", "values", "cause"),
    [
        (SPECIES, "Vnorm", MEASURED, "it has decimals"),
        (SPECIES, "Lfd", range(1, 21), "it numbers the rows"),
        (SPECIES, "Total", WHOLE, "named like a sum"),
        (SPECIES, "Lycopodium", WHOLE, "named like a spike"),
        (percentages(SPECIES), "Zahl", WHOLE * 5, "percentages without it"),
        (percentages(SPECIES), "Sand", MEASURED, "sum to 100 without it"),
        (percentages(SPECIES, 2) / 100, "Sand", MEASURED / 40, "sum to 1 without it"),
    ],
)
def test_what_is_unclear_is_refused_and_either_advice_works(taxa, name, values, cause, tmp_path):
    modern = pd.concat([taxa.iloc[:, :4].assign(**{name: values}), taxa.iloc[:, 4:]], axis=1)
    modern["july"] = JULY
    with pytest.raises(InputError, match=f"'{name}' of .*modern.csv .*{cause}") as error:
        reconstructed(tmp_path, modern)
    keys = {"not_taxa": advised(error.value, "data.assemblages.not_taxa")}
    found = reconstructed(tmp_path, modern, assemblages=keys)[0]
    np.testing.assert_allclose(found.predicted, weighted_averages(modern=taxa))
    keys = {"taxa": advised(error.value, "data.assemblages.taxa"), "amounts": "counts"}
    found = reconstructed(tmp_path, modern, assemblages=keys)[0]
    fossils = FOSSILS.assign(extra=0)
    np.testing.assert_allclose(found.predicted, weighted_averages(fossils, taxa.assign(x=values)))


def test_subtotals_with_units_as_pangaea_has_them(tmp_path):
    def with_units(counts):
        names = {"Dryas": "G. ruber p", "Erica": "G. ruber w"}
        counts = counts.rename(columns=lambda name: f"{names.get(name, name)} [#]")
        counts.insert(3, "G. ruber [#] (sum of pink and white)", counts.iloc[:, 3:5].sum(axis=1))
        return counts

    modern = with_units(SPECIES).assign(**{"July [°C]": JULY})
    for keys in ({}, {"taxa": "Abies..Fagus"}):
        found, said = reconstructed(tmp_path, modern, with_units(FOSSILS), assemblages=keys)
        assert_usual(found)
        assert said.corrections == MISREAD and not said.warnings


def test_a_sum_with_a_plain_name_is_warned_of_and_can_be_kept(tmp_path):
    modern = MODERN.assign(Heath=SPECIES.Dryas + SPECIES.Erica)
    (warning,) = reconstructed(tmp_path, modern)[1].warnings
    assert "Heath, which is the sum of Dryas and Erica" in warning
    keys = {"taxa": advised(warning, "data.assemblages.taxa")}
    found, said = reconstructed(tmp_path, modern, assemblages=keys)
    expected = weighted_averages(FOSSILS.assign(Heath=0), modern.iloc[:, 2:])
    np.testing.assert_allclose(found.predicted, expected)
    assert not said.corrections and "names Heath" in said.warnings[0]


def test_a_subtotal_with_a_slip_is_refused(tmp_path):
    modern = MODERN.rename(columns={"Dryas": "Pinus a", "Erica": "Pinus b"})
    modern["Pinus"] = SPECIES.Dryas + SPECIES.Erica + 9 * (np.arange(20) == 4)
    with pytest.raises(InputError, match="'Pinus' .* in most rows it is the sum of Pinus a and"):
        reconstructed(tmp_path, modern)


def test_the_calibration_settles_a_cores_doubts(tmp_path):
    half = FOSSILS.Carex // 2
    core = CORE.assign(**{"Carex a": half, "Carex b": FOSSILS.Carex - half, "july": 12})
    assert_usual(reconstructed(tmp_path, core=core)[0])
    names = {"Carex": "Lycopodium"}
    modern, core = MODERN.rename(columns=names), CORE.rename(columns=names)
    assert_usual(reconstructed(tmp_path, modern, core, assemblages={"taxa": "Abies..Fagus"})[0])


def test_rows_that_are_no_taxa(tmp_path):
    rows = FOSSILS.assign(Total=FOSSILS.sum(axis=1), **{"Exotic marker": WHOLE[:5], "Herbs": 0})
    rows["Herbs"] = FOSSILS.Carex + FOSSILS.Dryas
    core = rows.set_axis(list("abcde")).T.rename_axis("taxon")
    assert_usual(reconstructed(tmp_path, core=core)[0])
    numbered = core.assign(Total=core.sum(axis=1)).reset_index().to_csv()
    found, said = reconstructed(tmp_path, core=numbered)
    assert_usual(found)
    assert found.id.tolist() == list("abcde") and "a summary as a sample" in said.corrections


@pytest.mark.parametrize(
    "names",
    [
        ["N. pachyderma (s)", "N. pachyderma (P/D)", "G. menardii (m)", "Poaceae (>40 µm)"],
        ["Spike rush", "Sum.Other.Conifer", "Herbs", "G. truncatulinoides spp"],
        ["Sal", "Jun", "CA001A", "Type [A]", "N. pachyderma [d/s]", "Sphagnum mass"],
        [f"{name} [ng/g]" for name in "abcd"],
    ],
)
def test_taxa_with_odd_names_stay(names, tmp_path):
    renamed = dict(zip(TAXA, names, strict=False))
    found, said = reconstructed(tmp_path, *(t.rename(columns=renamed) for t in (MODERN, CORE)))
    assert_usual(found)
    assert not (said.corrections or said.warnings or said.remarks)


@pytest.mark.parametrize("mark", ["+", "x", "<1", "tr", "2?", "2 (1)"])
@pytest.mark.parametrize("count", [1, 4, 5])
def test_marks_are_refused_by_cell_and_the_advice_works(mark, count, tmp_path):
    core = CORE.assign(Carex=[*CORE.Carex[: 5 - count], *[mark] * count])
    with pytest.raises(InputError, match=f"core.csv, row {7 - count}: Carex is") as error:
        reconstructed(tmp_path, core=core)
    marks = advised(error.value, "data.fossils.marks")
    for amount in (marks[mark], 0.5):
        found = reconstructed(tmp_path, core=core, fossils={"marks": {mark: amount}})[0]
        expected = FOSSILS.assign(Carex=[*CORE.Carex[: 5 - count], *[amount] * count])
        np.testing.assert_allclose(found.predicted, weighted_averages(expected))


def test_marks_in_a_calibration_set_but_not_its_remarks(tmp_path):
    with pytest.raises(InputError, match=r"modern.csv, row 2: Zea is '\+'"):
        reconstructed(tmp_path, MODERN.assign(Zea=["+"] * 3 + [""] * 17))
    remarks = {"note": ["mossy", "3", *["by the road"] * 18], "checked": "-"}
    found, said = reconstructed(tmp_path, MODERN.assign(**remarks))
    assert_usual(found)
    assert not said.corrections


def test_a_negative_amount_is_refused_and_the_advice_works(tmp_path):
    modern = MODERN.assign(Score=MEASURED - 6)
    with pytest.raises(InputError, match="an amount cannot be negative") as error:
        reconstructed(tmp_path, modern)
    keys = {"not_taxa": advised(error.value, "data.assemblages.not_taxa")}
    assert_usual(reconstructed(tmp_path, modern, assemblages=keys)[0])


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([None, 1, 3]), st.booleans())
def test_any_sum_is_found_wherever_its_parts_lie(seed, decimals, has_total):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(0.8, 30, (40, 12))).astype(float)
    parts = rng.permutation(12)[: rng.integers(2, 8)]
    amounts = np.column_stack([counts, counts[:, parts].sum(axis=1), counts.sum(axis=1)])
    if decimals:
        amounts = np.round(100 * amounts / amounts[:, -1:], decimals)
    order = rng.permutation(13 + has_total)
    screen = Screen([f"{chr(97 + k)}ea" for k in order], amounts[:, order])
    screen.run()
    assert set(screen.left_out) == {"mea", "nea"} - {"nea" * (not has_total)} and not screen.doubted


@pytest.mark.filterwarnings("ignore:Unknown encoding")
def test_short_stretches_of_real_tables_lose_no_taxon(public_data):
    rng = np.random.default_rng(2)
    for name in ("SWAP", "RLGH", "arctic.pollen"):
        frame = rdata.read_rda(public_data / f"{name}.rda")[name]
        frame = frame.get("spec", frame)
        for size in (2, 3, 5, 10, len(frame)):
            rows = frame[(start := rng.integers(len(frame) - size + 1)) : start + size]
            screen = Screen(list(frame.columns), np.nan_to_num(rows.to_numpy(float)))
            screen.run()
            assert not screen.left_out and not screen.doubted


@pytest.mark.parametrize("name", ["WaterDepth", "TotalPollen", "masl", "bio12", "Zone"])
def test_names_without_spaces_are_known_too(name, tmp_path):
    assert_usual(reconstructed(tmp_path, MODERN.assign(**{name: 9 * WHOLE}))[0])


def test_a_whole_number_with_an_unknown_name_is_doubted_where_the_core_lacks_it(tmp_path):
    modern = MODERN.assign(Hoehe=9 * WHOLE)
    prevails, lacks = reconstructed(tmp_path, modern)[1].warnings
    assert "Hoehe, as more than half" in prevails and "core.csv lacks" in lacks
    assert_usual(
        reconstructed(tmp_path, modern, assemblages={"not_taxa": advised(lacks, "not_taxa")})[0]
    )


def test_a_spike_is_doubted_though_the_calibration_has_its_genus(tmp_path):
    modern = MODERN.assign(Lycopodium=np.arange(20) % 3)
    with pytest.raises(InputError, match="'Lycopodium' of .*core.csv .* abounds in every sample"):
        reconstructed(tmp_path, modern, CORE.assign(Lycopodium=5 * WHOLE[:5]))
    assert not reconstructed(tmp_path, modern, CORE.assign(Lycopodium=[1, 2, 1, 3, 1]))[1].warnings


@pytest.mark.parametrize("more", [np.arange(20) == 3, np.arange(20) % 3])
def test_a_group_that_is_nearly_a_sum_is_refused(more, tmp_path):
    modern = MODERN.assign(Trees=SPECIES.Abies + SPECIES.Betula + SPECIES.Fagus + more)
    with pytest.raises(InputError, match="'Trees' .* nearly the sum of Abies and Betula and Fagus"):
        reconstructed(tmp_path, modern)


def test_summaries_are_no_samples(tmp_path):
    named = FOSSILS.set_axis(list("abcde"))
    rows = pd.concat([named, FOSSILS.agg(["sum", "mean", "std"])])
    first = pd.concat([FOSSILS.agg(["sum"]), named])
    for core in (rows, rows.T.rename_axis("taxon"), first.T.rename_axis("taxon")):
        found, said = reconstructed(tmp_path, core=core)
        assert_usual(found)
        assert "a summary as a sample" in said.corrections
    with pytest.raises(InputError, match="core.csv, row 2: this is the sum of all other samples"):
        reconstructed(tmp_path, core=first.reset_index(drop=True))


def test_cells_in_per_cent_are_numbers(tmp_path):
    assert_usual(reconstructed(tmp_path, core=percentages(FOSSILS, 9).astype(str) + "%")[0])


def test_an_analysts_own_groups_lose_no_taxon_in_silence(tmp_path):
    def core(*groups):
        rows = FOSSILS.set_axis(list("abcde")).T.rename_axis("taxon")
        rows.insert(0, "Group", groups)
        return rows

    grouped = core("TRSH", "TRSH", "HERB", "DWAR", "DWAR", "TRSH")
    found, said = reconstructed(tmp_path, core=grouped)
    assert_usual(found)
    assert "DWAR, HERB are not Neotoma's" in said.warnings[0]
    source = {"file": str(tmp_path / "core.csv"), "groups": ["TRSH", "HERB", "DWAR"]}
    assert not reconstructed(tmp_path, core=grouped, fossils={"source": source})[1].warnings
    said = reconstructed(tmp_path, core=core("TRSH", "TRSH", "UPHE", "UPHE", "", "TRSH"))[1]
    assert "have no group, so are no taxa: Erica" in said.warnings[0]
