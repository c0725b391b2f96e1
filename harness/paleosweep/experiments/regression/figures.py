"""The figures of regression reconstructions and of the field test."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from paleosweep.engine.protocol.presentation import Picture, SweepResults
from paleosweep.experiments.common.figures import field_maps
from paleosweep.report.drawing import panels, picture, with_units
from paleosweep.report.maps import ColourScale

_SMOOTHED_YEARS = 21
_TRUTHS = {"mean_2": "mean", "variance_2": "variance", "range_2": "range"}


def hemispheric_mean(outputs: xr.Dataset) -> Picture:
    """Each method's reconstruction of it through the verification years, beside the truth."""
    figure, (ax,) = panels(1, 1, 3.2)
    span = _SMOOTHED_YEARS if outputs.year.size > 10 * _SMOOTHED_YEARS else 5
    smooth = (
        outputs[["hemispheric_mean", "true_hemispheric_mean"]]
        .rolling(year=span, center=True)
        .mean()
    )
    for name in smooth.name.values:
        ax.plot(smooth.year, smooth.hemispheric_mean.sel(name=name), linewidth=1, label=name)
    ax.plot(smooth.year, smooth.true_hemispheric_mean, color="black", linewidth=1.8, label="truth")
    ax.set(xlabel="year", ylabel=with_units("hemispheric mean", outputs.attrs.get("units")))
    figure.legend(loc="outside right upper")
    return picture(
        figure, "The hemispheric mean", f"Running means of {span} years, averaged over replicates."
    )


def p_values_by_region(outputs: xr.Dataset) -> Picture:
    """The field test's mean p-value over the years, for each pair of fields and each region."""
    means = outputs.p_value.mean(outputs.p_value.dims[-1])
    figure, (ax,) = panels(1, 1, 0.8 + 0.2 * means.pair.size, 4 + 0.4 * min(means.region.size, 12))
    figure.colorbar(ax.imshow(means, vmin=0, vmax=1, aspect="auto"), label="mean p-value")
    pairs = [pair.split("_") for pair in means.pair.values]
    if "name" in outputs.coords:  # the names of methods may hold underscores themselves
        pairs = list(combinations(outputs.name.values, 2))
    ax.set_yticks(range(means.pair.size), [" and ".join(pair) for pair in pairs])
    ax.set_xticks(range(means.region.size), means.region.values)
    ax.set_xlabel("region")
    return picture(figure, "The field test", "Over all years. Dark pairs differ.")


def efficiency_maps(outputs: xr.Dataset) -> Iterator[Picture]:
    """Each method's coefficient of efficiency (CE)."""
    maps = [
        (f"{name}: CE", outputs.ce.sel(name=name), ColourScale("PuOr", centre=0, ends=(-1, 1)))
        for name in outputs.name.values
    ]
    return field_maps(maps, outputs.samples)


def size_and_power(sweep: SweepResults) -> Picture:
    """The rejection rate where the two fields are alike, and as each parameter alone differs."""
    settings = pd.DataFrame([sweep.settings(point) for point in sweep.rows.point_id])
    table = settings.assign(rate=sweep.rows.rejection_rate.to_numpy())
    apart = pd.DataFrame(
        {
            "mean_2": table.mean_2 != 0,
            "variance_2": table.variance_2 != 1,
            "range_2": table.range_2 != table.range_1,
        }
    )
    others = [key for key in sweep.varied if key in table and key not in (*_TRUTHS, "range_1")]
    labels = np.array([sweep.label(row, others) for row in table.to_dict("records")])
    figure, axes = panels(4, 4, 2.9, sharey=True)
    is_usual = table.range_1 == table.range_1.mode()[0]
    views = [("range_1", "common range (cells)", "no difference", ~apart.any(axis=1))]
    for key, name in _TRUTHS.items():
        alone = is_usual & ~apart.drop(columns=key).any(axis=1)
        views.append((key, f"second field's {name}", f"the {name} differs", alone))
    for ax, (key, axis, title, chosen) in zip(axes, views, strict=True):
        for label in dict.fromkeys(labels):
            own = table[chosen & (labels == label)].sort_values(key)
            ax.plot(own[key], own.rate, marker="o", label=label)
        ax.axhline(table["test.level"][0], color="grey", linewidth=0.8)
        ax.set(xlabel=axis, title=title, ylim=(0, 1.02))
    axes[0].set_ylabel("rejection rate")
    axes[0].legend()
    return picture(figure, "Size and power", "The grey line is the test's level.")
