"""The stack of weighted MAT, WA-PLS, a Gaussian process and trees, beside weighted MAT."""

import pandas as pd

from reproduce.tables import Section, points, span, table

NAMES = {
    "tmean_07": "Midwestern pollen",
    "WTD (cm)": "Testate amoebae",
    "summ50": "North Atlantic foraminifera",
    "tjul": "Arctic pollen",
    "mtwa": "North American pollen",
}
MOST_CRPS = {"tmean_07": 0.195, "WTD (cm)": 0.250}


def best_stack(sweep):
    pairs = points(sweep).groupby("data.environment.column", sort=False)
    rows = pd.DataFrame([_compared(sweep, name, pair) for name, pair in pairs])
    columns = {
        "Calibration set": lambda r: NAMES[r["column"]],
        "Samples": "{r[samples]:,.0f}",
        "Weighted MAT": "{r[analogues]:.3f}",
        "The stack": "{r[crps]:.3f}",
        "Lead (%)": "{r[lead]:.1f} \N{PLUS-MINUS SIGN} {r[error]:.1f}",
        "Its cover": "{r[cover]:.2f}",
        "Its CPU time (s)": "{r[seconds]:,.0f}",
    }
    checks = {
        "the CRPS is at most 0.195 on pollen, and 0.250 on testate amoebae": not (
            rows.crps > rows.column.map(MOST_CRPS)
        ).any(),
        "the intervals cover 86-94%": rows.cover.between(0.86, 0.94).all(),
        "every lead exceeds two standard errors": (rows.lead > 2 * rows.error).all(),
    }
    return Section(table(rows, columns), checks, f"{span(rows.lead, '.0f')}%")


def _compared(sweep, column, pair):
    analogues, stack = (sweep.outputs(point).to_dataframe() for point in pair.point_id)
    assert (analogues.id == stack.id).all()
    gains = 100 * (analogues.crps - stack.crps) / analogues.crps.mean()
    return {
        "column": column,
        "samples": len(stack),
        "analogues": analogues.crps.mean() / stack.observed.std(),
        "crps": stack.crps.mean() / stack.observed.std(),
        "lead": gains.mean(),
        "error": gains.sem(),
        "cover": pair.coverage_90.iloc[1],
        "seconds": pair.cpu_seconds.iloc[1],
    }
