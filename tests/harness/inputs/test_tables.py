import io
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from paleosweep import InputError, Settings, Source
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.samples.labels import sample_ids
from paleosweep.inputs.tables.taxa.assemblages import read_assemblages
from paleosweep.inputs.tables.taxa.columns import TaxaKeys
from paleosweep.settings.base import validate

CLEAN = """site,lat,lon,july,Abies,Bétula,Carex
007,40.5,-1.25,17.5,12,0,3.5
Åre,42,2,NA,0,41,7
x y,-3,170.5,-0.125,5,6,1234
"""
NO_KEYS = TaxaKeys.model_construct()
TABS = CLEAN.replace(",", "\t")
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"site": object})
TAXA = ["Abies", "Bétula", "Carex"]
LONG = FRAME.melt(list(FRAME.columns[:4]), var_name="variablename").query("value > 0")
LONG = LONG.sort_values("site", key=lambda ids: ids.map(FRAME.site.tolist().index), kind="stable")


class Section(Settings):
    source: Source


def table(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    source = validate(Section, {"source": {"file": str(path)} | options}).source
    return read_table(source, holds_taxa=True)


def understood(found, id_column="site"):
    counts = read_assemblages(found, NO_KEYS, [id_column, "july"], "key")
    order = np.argsort([name.lower() for name in counts.taxa])
    numbers = [*found.coordinates(None, None, "key"), found.numbers("july", "key")]
    return (
        sample_ids(found, id_column, "key"),
        [counts.taxa[k].capitalize() for k in order],
        np.nan_to_num(np.column_stack([*numbers, counts.amounts[:, order]]), nan=99).tolist(),
    )


EXPECTED = FRAME.site.tolist(), TAXA, FRAME.iloc[:, 1:].fillna(99).to_numpy().tolist()


def each_line(change, text=CLEAN):
    return "".join(f"{change(k, line)}\n" for k, line in enumerate(text.splitlines()))


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": TABS.encode("utf-16"),
    "UTF-16 without a mark": TABS.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": TABS.replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces": CLEAN.replace("x y", '"x y"').replace(",", "   "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Pollen, 2019\nCounted by the lab,,,,,,\n\n" + CLEAN,
    "second header": CLEAN.replace("\n", "\n,deg N,deg E,degC,n,n,n\n", 1),
    "blank rows and columns": ",,\n" + each_line(lambda _, s: f",{s.replace(',', ',,', 1)},,\n"),
    "unnamed index": FRAME.to_csv(),
    "index saved again": FRAME.to_csv(index_label="Unnamed: 0"),
    "row names of R": each_line(lambda k, line: f"{k}\t{line}" if k else line, TABS),
    "stray spaces": CLEAN.replace(",", " ,\N{NO-BREAK SPACE}"),
    "upper case": each_line(lambda k, line: line if k else line.upper()),
    "units in names": CLEAN.replace("lat,lon", "Latitude (°N),Longitude [deg]"),
    "Unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "empty count": CLEAN.replace(",0,", ",,"),
    "row of totals": CLEAN + "Total,,,,17,47,1244.5\n",
    "PANGAEA": '/* DATA DESCRIPTION:\nCitation:\tA, B; "C\n\tmore\n*/\n' + TABS,
    "NOAA": "# Title, of it\n#\n# Missing_Values: -999\n#\n" + TABS.replace("NA", "-999.0"),
    "header as a comment": "# made by a script\n# " + CLEAN,
    "long": LONG.assign(element=range(len(LONG))).to_csv(index=False).replace("site", "sampleid"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_reads_as_the_clean_file(form, tmp_path):
    found = table(tmp_path / "t.txt", FORMS[form])
    assert understood(found, "sampleid" if form == "long" else "site") == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("NA", "-999"), {"missing": -999}, r"row 3: july is -999.*missing: \[-999\]"),
        (CLEAN.replace("NA", "n.d."), {"missing": ["n.d."]}, "row 3: july is 'n.d.', not a number"),
        (TABS.replace("1234", "1,234"), {"decimal": "."}, "row 4: Carex is '1,234'.*decimal"),
        (FORMS["decimal commas"].replace("1234", "1.234"), {"decimal": ","}, "'1.234'.*decimal"),
        ("a,b,c,d,e,f,g\n1,2,3,4,5,6,7\n" + CLEAN, {"header_row": 3}, "header_row: 3"),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}, "row 1: .*encoding"),
        (
            FRAME.set_index("site").T.to_csv(index_label="site"),
            {"layout": "taxa-in-rows"},
            "layout",
        ),
        (
            pd.concat([LONG.assign(element="pollen"), LONG.assign(element="stoma")]).to_csv(),
            {"sample": "site", "keep": {"element": ["pollen"]}},
            "name the right one with source.sample",
        ),
    ],
)
def test_an_ambiguous_file_is_settled_by_a_key(content, options, message, tmp_path):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        understood(table(tmp_path / "t.csv", content))
    assert understood(table(tmp_path / "t.csv", **options)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("17.5", "17,5"), "row 2: 8 cells, but the header has 7"),
        (CLEAN.replace("Carex", "Abies"), "2 columns 'Abies'"),
        (CLEAN.replace("Åre", "007"), "row 3: the id '007' comes twice"),
        (CLEAN.replace(",41,", ",-41,"), "row 3: Bétula is -41; an amount cannot be negative"),
        (CLEAN.replace("Carex", "Top"), "'Top' .* would be taken for a taxon"),
        (CLEAN.replace("Carex", "Pollen sum"), "would be taken for a taxon"),
        (CLEAN.partition("\n")[2], "row 1: this looks like data; add a header"),
        (FORMS["long"] + FORMS["long"].splitlines()[1], "sample 007 has Abies already"),
        ("/* open\n" + CLEAN, "never ends"),
        ("", "no rows"),
        (bytes(range(256)), "no table of a known kind"),
        (b"PK\x03\x04 and no more", "cannot be read as an Excel workbook"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        understood(table(tmp_path / "t.csv", content))


def test_taxa_in_rows_as_neotoma_exports_them(tmp_path):
    rows = FRAME.set_index("site").T.rename_axis(index="name", columns=None)
    for place, name in enumerate(("group", "element", "units", "context")):
        rows.insert(place, name, [""] * 3 + ["TRSH"] * 3)
    rows.loc["Thickness"] = ["", "", "cm", "", 1, 1, 1]
    assert understood(table(tmp_path / "t.csv", rows.to_csv()), "sample") == EXPECTED
    turned = table(tmp_path / "t.csv", "Taxon,10,20\nAbies,1,2\nCarex,3,x\n")
    with pytest.raises(InputError, match="t.csv, column 3: Carex is 'x'"):
        turned.numbers("Carex", "key")


def test_workbooks(tmp_path):
    rows = [
        ["Counts"],
        [],
        *([None, *row] for row in [FRAME.columns, *FRAME.astype(object).fillna("").to_numpy()]),
    ]
    book, old = openpyxl.Workbook(), xlwt.Workbook()
    sheet = old.add_sheet("counts")
    for number, row in enumerate(rows):
        book.active.append(row)
        for place, value in enumerate(row):
            sheet.write(number, place, value)
    book.active["B4"], book.active["B4"].number_format = 7, "000"
    book.create_sheet("notes").append(["none"])
    book.save(tmp_path / "t.xlsx")
    old.save(tmp_path / "t.xls")
    with pytest.raises(InputError, match="t.xlsx holds Sheet, notes; .*sheet: NAME"):
        table(tmp_path / "t.xlsx")
    assert understood(table(tmp_path / "t.xlsx", sheet="Sheet")) == EXPECTED
    assert understood(table(tmp_path / "t.xls")) == EXPECTED


def test_parquet_and_r(tmp_path):
    FRAME.set_index("site").to_parquet(tmp_path / "t.parquet")
    plain = FRAME.set_axis(pd.Index(FRAME.columns, dtype=object), axis=1)
    rdata.write_rds(tmp_path / "t.rds", plain)
    rdata.write_rda(tmp_path / "t.rda", {"lakes": {"spec": plain}, "other": plain[:1]})
    for name, options in (("t.parquet", {}), ("t.rds", {}), ("t.rda", {"sheet": "lakes$spec"})):
        assert understood(table(tmp_path / name, **options)) == EXPECTED


def test_options_enter_the_identity_and_huge_files_are_refused(tmp_path):
    (path := tmp_path / "t.csv").write_text(CLEAN)
    sources = str(path), {"file": str(path)}, {"file": str(path), "missing": 0}
    plain, wrapped, other = (Section(source=source).identity() for source in sources)
    assert plain == wrapped != other
    with path.open("wb") as file:
        file.truncate(10**12)
    with pytest.raises(InputError, match="larger than 500 MB"):
        table(path)


@settings(max_examples=150)
@given(
    values=st.lists(
        st.tuples(*[st.floats(-90, 900).map(lambda x: round(x, 2)) | st.just(np.nan)] * 2),
        min_size=1,
    ),
    names=st.text("abcÅé ,;\"'0", min_size=1).map(lambda text: f"s{text}s"),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    index=st.booleans(),
)
def test_any_saved_table_comes_back(
    values, names, delimiter, decimal, encoding, end, index, tmp_path_factory
):
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(name=names, n=1)
    text = frame.to_csv(sep=delimiter, decimal=decimal, lineterminator=end, index=index)
    found = table(tmp_path_factory.getbasetemp() / "any.csv", text.encode(encoding))
    assert found.texts("name", "key").tolist() == frame.name.tolist()
    np.testing.assert_array_equal([found.numbers(n, "key") for n in "ab"], frame[["a", "b"]].T)


@settings(max_examples=300)
@given(st.text('ab1.,;\t\n"#/* -', max_size=40) | st.binary(max_size=20))
def test_any_content_is_read_or_refused_by_name(tmp_path_factory, content):
    try:
        found = table(tmp_path_factory.getbasetemp() / "any.csv", content)
        assert len(read_assemblages(found, NO_KEYS, [], "key").amounts) == len(found)
    except InputError as error:
        assert "any.csv" in str(error)


def test_a_workbooks_true_numbers_survive_a_declared_decimal_comma(tmp_path):
    pd.DataFrame({"site": ["a", "b"], "july": ["14,1", 15.461]}).to_excel(
        path := tmp_path / "t.xlsx"
    )
    with pytest.raises(InputError, match="row 2: july is '14,1'.*decimal: MARK"):
        table(path).numbers("july", "key")
    assert table(path, decimal=",").numbers("july", "key").tolist() == [14.1, 15.461]


def test_a_species_total_is_a_taxon_unless_its_parts_are_there_too(tmp_path):
    lumped = table(tmp_path / "t.csv", "G. ruber total,G. inflata\n3,9\n5,0\n")
    assert read_assemblages(lumped, NO_KEYS, [], "key").taxa == ["G. ruber total", "G. inflata"]
    parted = table(tmp_path / "t.csv", "G. ruber total,pink,white\n3,1,2\n5,5,0\n")
    with pytest.raises(InputError, match="would be taken for a taxon"):
        read_assemblages(parted, NO_KEYS, [], "key")


def test_points_that_may_group_thousands_need_the_decimal_mark(tmp_path):
    path, ages = tmp_path / "t.csv", "depth,age\n10,500\n20,1.500\n30,12.250\n"
    with pytest.raises(InputError, match="row 3: age is '1.500', which has decimals or thousands"):
        table(path, ages).numbers("age", "key")
    assert table(path, decimal=",").numbers("age", "key").tolist() == [500, 1500, 12250]
    assert table(path, decimal=".").numbers("age", "key").tolist() == [500, 1.5, 12.25]
    assert table(path, ages.replace("20,", "20.5,")).numbers("age", "key")[1] == 1.5
