"""The space-time model, beside Weitzel (2020)."""

from reproduce.tables import Section, beside, convergence_check, paragraphs, points, table

SCORES = {
    "RMSE": "rmse",
    "Bias": "bias",
    "CRPS": "crps",
    "50% cover": "coverage_50",
    "90% cover": "coverage_90",
    "90% width": "width_90",
}
# Their means in Table 4.1 of the thesis, by the step in years and the noise in kelvin.
THESIS = {
    (500, 1): (0.615, -0.053, 0.329, 0.595, 0.936, 2.397),
    (500, 2): (0.778, -0.025, 0.421, 0.553, 0.918, 2.811),
    (200, 1): (0.702, -0.072, 0.358, 0.482, 0.875, 1.993),
    (200, 2): (0.817, -0.063, 0.433, 0.488, 0.882, 2.461),
}


def deglaciation_single(sweep):
    return _pseudoproxies(points(sweep), THESIS)


def deglaciation_pseudoproxies(sweep):
    rows = points(sweep)
    scores = _pseudoproxies(rows, THESIS)
    columns = {
        "Step, noise": _setting,
        "Sigma (the whole truth's)": lambda r: beside(r["sigma"], r["known_sigma"]),
        "Range in cells (the whole truth's)": lambda r: beside(r["range"], r["known_range"], ".0f"),
        "Abrupt warming, 90% interval": (
            "{r[abrupt_warming]:.2f}, {r[abrupt_warming_lower_90]:.2f} to "
            "{r[abrupt_warming_upper_90]:.2f}"
        ),
        "The true one": "{r[true_abrupt_warming]:.2f}",
    }
    return Section(paragraphs(scores.text, table(rows, columns)), scores.checks)


def north_america_pseudoproxies(sweep):
    return _pseudoproxies(points(sweep), {})


def deglaciation_parameters(sweep):
    def ends(key):
        return lambda r: "{:,g} to {:,g}".format(*r[key])

    rows = points(sweep)
    columns = {
        "Latitude": ends("data.domain.lat"),
        "Longitude": ends("data.domain.lon"),
        "Age (years)": ends("data.time.ages"),
        "Sigma (K)": "{r[sigma]:.1f}",
        "Range (cells)": "{r[range]:.0f}",
        "Anisotropy (degrees)": "{r[anisotropy]:.0f}",
    }
    checks = {
        "correlations reach further along parallels": (rows.anisotropy < 45).all(),
        **convergence_check(rows),
    }
    return Section(table(rows, columns), checks)


def _pseudoproxies(rows, thesis):
    def with_thesis(place, score):
        def cell(row):
            theirs = thesis.get((row["data.time.step"], row["pseudoproxies.error"]))
            return beside(row[score], theirs and theirs[place])

        return cell

    columns = {header: with_thesis(k, score) for k, (header, score) in enumerate(SCORES.items())}
    checks = {
        "the RMSE is under 1 K": (rows.rmse < 1).all(),
        "the intervals cover 85-95%": rows.coverage_90.between(0.85, 0.95).all(),
    }
    return Section(table(rows, {"Step, noise": _setting} | columns), checks)


def _setting(row):
    return f"{row['data.time.step']:g} years, {row['pseudoproxies.error']:g} K"
