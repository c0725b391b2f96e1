"""The figures of the experiments through time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from paleosweep.engine.protocol.presentation import Picture
from paleosweep.experiments.common.figures import field_maps
from paleosweep.report.drawing import COLOURS, band, panels, picture, with_units
from paleosweep.report.maps import ColourScale

_CHANGE_MAPS = 4


def through_time(outputs: xr.Dataset) -> Picture:
    """The area mean and the random walk's parameters, beside the truth where it is known."""
    names = [
        name for name in ("area_mean", "shift_north", "shift_south", "sigma") if name in outputs
    ]
    figure, axes = panels(len(names), 2, 2.4)
    for ax, name in zip(axes, names, strict=True):
        time = outputs[outputs[name].dims[0]]
        if f"{name}_lower_90" in outputs:
            band(ax, time, *(outputs[name + end] for end in ("", "_lower_90", "_upper_90")))
        else:
            ax.plot(time, outputs[name], color=COLOURS[0])
        for prefix, label in (("true_", "truth"), ("known_", "fitted to the known field")):
            if prefix + name in outputs:
                ax.plot(time, outputs[prefix + name], color=COLOURS[1], label=label)
                ax.legend()
        ax.set(
            xlabel=with_units("time", time.attrs.get("units")),
            ylabel=with_units(name.replace("_", " "), outputs[name].attrs.get("units")),
        )
        ax.set_xlim(float(time[0]), float(time[-1]))
        ax.locator_params(axis="x", nbins=6)
    shown = "Posterior means with 90% bands" if f"{names[0]}_lower_90" in outputs else "Estimates"
    return picture(figure, "Through time", f"{shown}, averaged over replicates.")


def change_maps(outputs: xr.Dataset) -> Iterator[Picture]:
    """The posterior mean at a few times minus that at the last, on one colour scale."""
    change = (outputs["mean"] - outputs["mean"][-1]).assign_attrs(outputs["mean"].attrs)
    times = np.unique(np.linspace(0, outputs.time.size - 2, _CHANGE_MAPS).astype(int))
    largest = float(np.abs(change[times]).max())
    maps = [
        (
            f"{change.time[k]:g} minus {change.time[-1]:g}",
            change[k],
            ColourScale("RdBu_r", centre=0, ends=(-largest, largest)),
        )
        for k in times
    ]
    return field_maps(maps, outputs.samples)
