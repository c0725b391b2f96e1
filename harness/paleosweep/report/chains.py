"""The figure of whether a posterior's chains agree."""

import numpy as np

from paleosweep.engine.protocol.presentation import Picture
from paleosweep.engine.work.packing import Ranks
from paleosweep.report.drawing import panels, picture


def rank_plots(ranks: Ranks) -> Picture:
    counts = np.array(ranks.counts)
    densities = counts.shape[1] * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    figure, axes = panels(min(len(counts), 8), 4, 1.4, sharex=True, sharey=True)
    for number, (ax, density) in enumerate(zip(axes, densities, strict=False)):
        ax.stairs(density, np.linspace(0, 1, len(density) + 1), fill=True)
        ax.axhline(1, color="grey", linewidth=0.8)
        ax.set(title=f"chain {number}", xlabel="rank")
    axes[0].set_ylabel("density")
    caption = (
        f"Of {ranks.variable}, in the trial with the highest R-hat. Chains that agree are level."
    )
    return picture(figure, "Ranks by chain", caption)
