"""Classical transfer functions, beside rioja and Trachsel and Telford (2016)."""

from reproduce.tables import Section, paragraphs, points, table

# rioja's RMSEP in kelvin on the same samples, by h in kilometres.
RIOJA = {
    "mat": {0: 1.108178, 400: 1.509043, 700: 1.822381, 1000: 2.041878, 1500: 2.466464},
    "wa": {0: 1.984130, 400: 2.127073, 700: 2.260808, 1000: 2.427930, 1500: 2.801339},
}
RANGES = "data.simulate.range", "data.simulate.nuisance_ranges"


def north_atlantic_h_block(sweep):
    rows = points(sweep)
    wide = rows.pivot(index="validation.distance_km", columns="model.method")
    by_distance = wide.rmse.join(wide.coverage_90.add_suffix("_cover")).reset_index(names="h")
    columns = {
        "h (km)": "{r[h]:,.0f}",
        "MAT: RMSEP (K)": "{r[mat]:.2f}",
        "MAT: cover": "{r[mat_cover]:.2f}",
        "WA: RMSEP (K)": "{r[wa]:.2f}",
        "WA: cover": "{r[wa_cover]:.2f}",
    }
    ours = {method: wide.rmse[method].reindex(theirs) for method, theirs in RIOJA.items()}
    checks = {
        f"{method} equals rioja to 1e-5": (abs(ours[method] - list(theirs.values())) < 1e-5).all()
        for method, theirs in RIOJA.items()
    }
    headline = f"{ours['mat'][0]:.1f} K, but by {ours['mat'][700]:.1f} K"
    return Section(table(by_distance, columns), checks, headline)


def north_atlantic_block_distance(sweep):
    rows = points(sweep)
    columns = {
        "Estimator": "`{r[estimator]}`",
        "h for MAT (km)": "{r[distance_km]:,.0f}",
        "RMSEP there (K)": "{r[rmse]:.2f}",
    }
    checks = {"each h lies in 600-1,100 km": rows.distance_km.between(600, 1100).all()}
    return Section(paragraphs(table(rows, columns), "The paper finds about 800 km."), checks)


def block_distance_simulation(sweep):
    rows = points(sweep)
    rows["nuisance"] = rows[RANGES[1]].map(max)
    widest = rows[
        (rows[RANGES[0]] == rows[RANGES[0]].max())
        & (rows[RANGES[1]].map(min) == rows.nuisance.max())
    ]
    columns = {
        "With the longest ranges": lambda r: f"{r['model.method'].upper()}, `{r['estimator']}`",
        "Mean h": "{r[distance_km]:.1f}",
        "RMSEP there": "{r[rmse]:.2f}",
        "By leave-one-out": "{r[leave_one_out_rmse]:.2f}",
        "On an independent set": "{r[independent_rmse]:.2f}",
    }
    analogues = widest[widest["model.method"] == "mat"].set_index("estimator")
    unstructured = rows[(rows.nuisance == 0) & (rows.estimator != "variogram")]
    checks = {
        "leave-one-out flatters MAT": (
            analogues.leave_one_out_rmse < analogues.independent_rmse
        ).all(),
        "the variogram gives the longest h": analogues.distance_km.idxmax() == "variogram",
        "without autocorrelated nuisance, the other two choose zero for MAT": all(
            row["median_km"] == 0
            for row in unstructured.to_dict("records")
            if row["model.method"] == "mat"
        ),
    }
    return Section(table(widest, columns), checks)
