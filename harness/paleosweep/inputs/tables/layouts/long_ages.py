"""The ages in Neotoma's long tables, which may repeat every row for each chronology.

In these functions `named` gives the table's columns by their names in Neotoma.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.inputs.tables.cells import MISSING, check_cells, suggest_key
from paleosweep.inputs.tables.layouts.ages import AgeModel, ranked, with_ages
from paleosweep.inputs.tables.sheet_headers import MOST_SHEET_CELLS
from paleosweep.inputs.tables.table import Chronology, Table

_AGES = ("age", "ageolder", "ageyounger")
_NAMES = ("chronologyname", "chronologyid", "agetype")
AGE_COLUMNS = _AGES + _NAMES


def chronology_names(table: Table, named: Mapping[str, str]) -> Array:
    """Each row's chronology (row,): its name, else its id, else its kind of age.

    Chronologies that share a name have their ids after it.
    """
    name, number, kind = (_texts(table, named, column) for column in _NAMES)
    names = np.where(name != "", name, np.where(number != "", number, kind))
    detail = np.where(number != "", number, kind)
    is_shared = pd.Series(detail).groupby(names).transform("nunique").to_numpy() > 1
    return np.where(is_shared, names + " " + detail, names)


def with_long_ages(samples: Table, table: Table, rows: Array, named: Mapping[str, str]) -> Table:
    """The `samples` with their chronologies. `rows` gives the sample of each row of the `table`.

    The columns `age`, `ageolder` and `ageyounger` hold each dataset's default chronology.
    """
    if "age" not in named:
        return samples
    dated = pd.DataFrame({column: _texts(table, named, column) for column in (*_AGES, "agetype")})
    dated["sample"] = rows
    dated["dataset"] = _texts(table, named, "datasetid")
    dated["name"] = chronology_names(table, named)
    dated = dated[(dated[list(_AGES)] != "").any(axis=1)].drop_duplicates()
    if dated.empty:
        return samples
    if dated.duplicated(["sample", "name"]).any():
        notes.warn("%s: a sample has several ages in one chronology; ages are left out", table.name)
        return samples
    models = []
    if dated.duplicated("sample").any():
        check_cells(dated["name"].nunique() * len(samples), table.name, MOST_SHEET_CELLS)
        parts = dated.groupby("name", sort=False)
        models = ranked([_model(str(name), part, len(samples)) for name, part in parts])
        rank = dated["name"].map({model.name: k for k, model in enumerate(models)})
        dated = dated[rank == rank.groupby(dated["dataset"]).transform("min")]
    names = dated["name"].unique()
    default = _model(names[0] if len(names) == 1 else "", dated, len(samples))
    if len(kinds := set(dated["agetype"]) - {""}) > 1:
        notes.warn(
            "%s: the ages mix %s; for one kind, %s",
            table.name,
            " and ".join(sorted(kinds)),
            suggest_key(f"keep: {{{named['agetype']}: [TEXT]}}"),
        )
    others = [model for model in models if model.name != default.name]
    return with_ages(_with_default(samples, default, named), others)


def _with_default(samples: Table, model: AgeModel, named: Mapping[str, str]) -> Table:
    cells = samples.cells.copy()
    columns = {}
    for column, texts in zip(_AGES, (model.age, model.older, model.younger), strict=True):
        if column == "age" or (texts is not None and any(texts)):
            columns[column] = named[column]
            if named[column] not in cells:
                cells[named[column]] = pd.Series(texts, cells.index, object)
    chronology = Chronology(named["age"], columns.get("ageolder"), columns.get("ageyounger"))
    units = dict.fromkeys(columns.values(), model.units) if model.units else {}
    chronologies = {model.name or named["age"]: chronology}
    return replace(samples, cells=cells, units=units, chronologies=chronologies)


def _model(name: str, dated: pd.DataFrame, sample_count: int) -> AgeModel:
    texts = np.full((sample_count, len(_AGES)), "", object)
    texts[dated["sample"].to_numpy()] = dated[list(_AGES)].to_numpy()
    kinds = set(dated["agetype"]) - {""}
    return AgeModel(name, kinds.pop() if len(kinds) == 1 else "", *texts.T)


def _texts(table: Table, named: Mapping[str, str], column: str) -> Array:
    """A column (row,) in which what is missing is empty, as all is if the table lacks it."""
    if column not in named:
        return np.full(len(table), "", object)
    numbers, texts = pd.factorize(table.texts(named[column], "source"))
    return np.array(["" if text.lower() in MISSING else str(text) for text in texts], object)[
        numbers
    ]
