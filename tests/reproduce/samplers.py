"""The samplers' simulation-based calibration."""

from reproduce.tables import Section, points


def sampler_check(sweep):
    rows = points(sweep)
    sound, planted = rows.p_value[~rows.planted_error], rows.p_value[rows.planted_error]
    text = (
        f"With {rows.trials.min()} replicates each, the least p-value of the {len(sound)} samplers "
        f"is {sound.min():.2f}. Those with a planted error get "
        f"{' and '.join(f'{value:.0e}' for value in planted)}. Of the {rows.trials.sum():,} "
        f"chains, {rows.unconverged.sum()} stay under the ESS that the check asks for."
    )
    checks = {
        "no sampler departs from uniform ranks": (sound > 0.001).all(),
        "the planted errors are found": (planted < 1e-6).all(),
    }
    return Section(text, checks)
