"""Which settings did best, by paired differences, and whether their intervals hold."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from paleocore.arrays import Array
from paleosweep.report.findings import Findings

_RESAMPLED_VALUES = 20_000_000
_RESAMPLES = (200, 4000)
_MOST_ENTRIES = 40
_MOST_GROUPS = 12
_CLOSE_ENOUGH = 0.02


@dataclass(frozen=True)
class Entry:
    """`difference` is from the best, and `margin` half its 95% interval; NaN where unknown."""

    label: str
    point_id: str
    value: float
    difference: float
    margin: float
    cover: float
    verdict: str
    troubles: str

    @property
    def is_worse(self) -> bool:
        return bool(self.difference > self.margin)


@dataclass(frozen=True)
class Ranking:
    """Of settings that met the same data, from the best. So many `cases` were resampled."""

    condition: str
    score: str
    units: str
    entries: list[Entry]
    cases: int


def rankings(findings: Findings) -> list[Ranking]:
    """One for each variable's main score, and each combination of the keys that change the data."""
    rows, varied, headline = findings.rows, findings.varied, findings.headline
    stems = {name.split(".")[0] for name in rows}
    lead = next((loss for loss in headline.losses if loss in stems), None)
    if lead is None:
        return []
    choices = [key for key in varied if key.split(".")[0] in headline.choices] or varied
    others = [key for key in varied if key not in choices]
    conditions = [findings.label(row, others) if others else "" for row in rows.to_dict("records")]
    scores = [name for name in rows if name.split(".")[0] == lead and not name.endswith("_se")]
    return [
        _ranking(findings, group.dropna(subset=score), str(condition), score, choices)
        for score in scores
        for condition, group in rows.groupby(np.array(conditions), sort=False)
        if group[score].notna().any()
    ][:_MOST_GROUPS]


def paired_difference(
    first: pd.DataFrame, second: pd.DataFrame, is_root: bool
) -> tuple[float, float, int]:
    """The difference of the mean `value` over the common index, half its 95% interval, and the
    number of cases. Whole cases are resampled, and Student's t allows for there being few."""
    both = first.join(second.value.rename("other"), how="inner").dropna()
    both[["value", "other"]] **= 1 + is_root
    sums = both.assign(count=1).groupby("case")[["value", "other", "count"]].sum().to_numpy()
    if (cases := len(sums)) == 0:
        return np.nan, np.nan, 0
    totals = np.vstack([sums.sum(axis=0), _times_drawn(cases) @ sums])
    means = (totals[:, :2] / totals[:, 2:]) ** (0.5 if is_root else 1)
    found, *resampled = means[:, 0] - means[:, 1]
    if cases == 1:
        return found, np.nan, 1
    error = np.std(resampled) * np.sqrt(cases / (cases - 1))
    return found, special.stdtrit(cases - 1, 0.975) * error, cases


@lru_cache(maxsize=1)
def _times_drawn(cases: int) -> Array:
    """The same resamples (resample, case) for every comparison, since drawing them is slow."""
    count = int(np.clip(_RESAMPLED_VALUES // cases, *_RESAMPLES))
    drawn = np.random.default_rng(0).multinomial(cases, np.full(cases, 1 / cases), count)
    return drawn.astype(np.uint8)  # no case is drawn 256 times


def cover_verdict(cover: float, error: float, cases: int) -> str:
    """On a 90% interval."""
    if np.isnan(cover):
        return ""
    if np.isnan(error):
        return "too few trials to judge"
    margin = max(special.stdtrit(max(cases - 1, 1), 0.975) * error, _CLOSE_ENOUGH)
    return "hold" if abs(cover - 0.9) <= margin else "too narrow" if cover < 0.9 else "too wide"


def _ranking(
    findings: Findings, group: pd.DataFrame, condition: str, score: str, keys: list[str]
) -> Ranking:
    rows = group.sort_values(score, kind="stable").to_dict("records")[:_MOST_ENTRIES]
    entries = []
    best = _values(findings, rows[0], score)
    cover = "coverage_90" + "".join(score.partition(".")[1:])
    for row in rows:
        difference, margin, cases = paired_difference(
            _values(findings, row, score), best, "rmse" in score
        )
        share = row.get(cover, np.nan)
        error = row.get(f"{cover}_se", np.nan)
        troubles = [f"{row[k]} {k}" for k in ("failed", "unconverged") if row[k]]
        if row.get("code_versions", 0) > 1:
            troubles.append(f"{row['code_versions']} versions of the code")
        verdict = cover_verdict(share, error, cases)
        label = findings.label(row, keys)
        entries.append(
            Entry(
                label,
                row["point_id"],
                row[score],
                difference,
                margin,
                share,
                verdict,
                ", ".join(troubles),
            )
        )
    return Ranking(condition, score, findings.units(score), entries, best.case.nunique())


def _values(findings: Findings, row: Any, score: str) -> pd.DataFrame:
    """Each `value` and its `case`, indexed by what pairs it with other settings' values.

    There is one for each held-out sample if the experiment says so, or else for each trial.
    """
    point = findings.points[row["point_id"]]
    outputs = findings.outputs(row["point_id"])
    headline = findings.headline
    name, _, suffix = score.partition(".")
    if headline.sample_id in outputs and name in outputs:
        table = outputs.drop_dims(set(outputs.dims) - set(outputs[name].dims)).to_dataframe()
        if headline.sample_suffix:
            table = table[table[headline.sample_suffix] == suffix]
        pairing = table[headline.sample_id]
        cases = next((table[key] for key in headline.sample_clusters if key in table), pairing)
        index = [pairing.to_numpy(), pairing.groupby(pairing).cumcount().to_numpy()]
    else:
        table, name = findings.trials, score
        table = table[(table.point_id == point.id) & (table.state == "done")]
        for column in point.rows:
            table = table[table[column] == row[column]]
        table = table.drop_duplicates("trial_id")
        places = {trial_id: point.locate(k) for k, trial_id in enumerate(point.trial_ids)}
        index = [[str(places[trial_id][k]) for trial_id in table.trial_id] for k in (0, 1)]
        cases = index[len(point.cases) == 1]
    values = table[name].to_numpy() if name in table else np.nan
    return pd.DataFrame(
        {"value": values, "case": np.asarray(cases)}, pd.MultiIndex.from_arrays(index)
    )
