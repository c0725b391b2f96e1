"""The figures of the experiments on one time slice."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleosweep.engine.protocol.presentation import Passage, Picture
from paleosweep.experiments.common.figures import observed_against_predicted, output_maps
from paleosweep.report.drawing import picture
from paleosweep.report.maps import ColourScale, label_map, map_panels


def reconstruction_maps(outputs: xr.Dataset) -> Iterator[Picture]:
    """Of each variable's anomaly, its standard deviation, what the proxies add, and their
    residuals."""
    scales = {
        "anomaly": ColourScale("RdBu_r", centre=0),
        "sd": ColourScale(),
        "uncertainty_reduction": ColourScale("PuOr", centre=0),
        "residual": ColourScale("RdBu_r", centre=0),
    }
    return output_maps(outputs, scales, separator="_")


def region_means(table: xr.Dataset) -> Passage:
    """Of the first replicate."""
    rows = [["Region", "Mean", "90% interval"]]
    for row in _first_rows(table):
        name = ", ".join(filter(None, [row["region"], row["variable"]]))
        name += ", anomaly" if row["quantity"] == "anomaly" else ""
        ends = [row[end] for end in ("lower_90", "upper_90") if end in row]
        spread = ends[1] - ends[0] if ends else abs(row["mean"]) / 100
        digits = max(0, 1 - int(np.floor(np.log10(spread)))) if spread else 2
        interval = " to ".join(f"{end:.{digits}f}" for end in ends)
        rows.append([name, f"{row['mean']:.{digits}f} {row['units']}".strip(), interval])
    return Passage(
        "Means", "Each is weighted by area, over the cells that are reconstructed.", rows
    )


def residuals_by_region(table: xr.Dataset) -> Passage:
    """Of the first replicate."""
    rows = [["Region", "Cells", "Misfit", "Mean residual", "Above", "90% cover", "Conflict"]]
    rows += [
        [
            ", ".join(filter(None, [row["region"], row["variable"]])),
            str(row["cells"]),
            f"{row['misfit']:.3g} \N{PLUS-MINUS SIGN} {row['misfit_sd']:.2g}",
            f"{row['mean_residual']:.2g}",
            f"{row['share_above']:.0%}",
            f"{row['coverage_90']:.0%}",
            "yes" if row["conflict"] else "no",
        ]
        for row in _first_rows(table)
    ]
    text = (
        "The misfit is the proxies' mean minus the ensemble's, with the standard deviation that "
        "the ensemble allows. A residual is a proxy minus its prediction from the other cells. "
        "Half of the cells should lie above their prediction, and 90% within its interval."
    )
    return Passage("Check against the proxies", text, rows)


def _first_rows(table: xr.Dataset) -> list[dict[Any, Any]]:
    rows = table.to_dataframe()
    return rows[rows.replicate == rows.replicate.min()].to_dict("records")


def held_out_figures(outputs: xr.Dataset) -> Iterator[Picture]:
    """Gaussian proxies have predicted values and errors, and indicator taxa a Brier score."""
    rows = {name: outputs.variable_name.values == name for name in np.unique(outputs.variable_name)}
    units = outputs.attrs.get("units")
    if "brier" in outputs:
        yield _held_out_sites(outputs, rows, "brier", outputs.brier, "", ColourScale())
        return
    observed, predicted = outputs.observed.to_numpy(), outputs.predicted.to_numpy()
    pairs = {name: (observed[own], predicted[own]) for name, own in rows.items()}
    yield observed_against_predicted(pairs, units)
    signed = ColourScale("RdBu_r", centre=0)
    yield _held_out_sites(outputs, rows, "error", outputs.bias, units, signed)


def _held_out_sites(
    outputs: xr.Dataset,
    rows: Mapping[str, Array],
    title: str,
    values: xr.DataArray,
    units: str | None,
    scale: ColourScale,
) -> Picture:
    """A map for each variable's `rows`, in the convention of longitude that keeps them together."""
    lon = min(
        (outputs.lon % 360, (outputs.lon + 180) % 360 - 180), key=lambda own: np.ptp(own.values)
    )
    ends = (np.array([axis.min() - 2, axis.max() + 2]) for axis in (outputs.lat, lon))
    figure, axes = map_panels(len(rows), *ends)
    style = {"edgecolors": "grey", "linewidths": 0.3, "zorder": 3}
    for ax, (name, own) in zip(axes, rows.items(), strict=True):
        marks = ax.scatter(lon[own], outputs.lat[own], 22, values[own], **style, **scale.keywords())
        ax.set_facecolor("white")
        label_map(ax, marks, f"{name} {title}".strip(), units)
    return picture(figure, "Held-out sites", "An error is the prediction minus the proxy.")
