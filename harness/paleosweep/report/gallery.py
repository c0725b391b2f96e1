"""Which figures a sweep gets: its experiment's own, and those that suit any experiment."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from paleosweep.engine.protocol.presentation import Exhibit, Picture, PointResults, SweepResults
from paleosweep.report.chains import rank_plots
from paleosweep.report.drawing import report_style
from paleosweep.report.findings import Findings
from paleosweep.report.overview import calibration, paired_differences
from paleosweep.report.ranking import Ranking, rankings

_MOST_POINTS = 16


class Illustrator(Protocol):
    """An experiment's class, or the figures that it once drew."""

    def report_point(self, point: PointResults) -> Iterable[Exhibit]: ...

    def report_sweep(self, sweep: SweepResults) -> Iterable[Exhibit]: ...


def sweep_figures(
    illustrator: Illustrator, findings: Findings, ranked: Sequence[Ranking]
) -> list[Exhibit]:
    """The experiment's own or else the paired differences, and then the intervals' calibration."""
    if findings.rows.empty:
        return []
    with report_style():
        own = list(illustrator.report_sweep(findings))
        return [*(own or paired_differences(ranked)), *calibration(findings)]


def point_figures(
    illustrator: Illustrator, findings: Findings, point_id: str, with_draws: bool = True
) -> list[Exhibit]:
    """The experiment's own, and then the ranks by chain."""
    ranks = findings.ranks(point_id) if with_draws else None
    with report_style():
        own = list(illustrator.report_point(findings.point(point_id, with_draws)))
        return [*own, rank_plots(ranks)] if ranks else own


def key_figures(illustrator: Illustrator, findings: Findings) -> list[Picture]:
    """Those of the whole sweep and of its best point, without any that need its draws."""
    ranked = rankings(findings)
    pictures = sweep_figures(illustrator, findings, ranked)
    for point_id in leading_points(findings, ranked)[:1]:
        pictures += point_figures(illustrator, findings, point_id, with_draws=False)
    return [picture for picture in pictures if isinstance(picture, Picture)]


def leading_points(findings: Findings, ranked: Sequence[Ranking]) -> list[str]:
    """The points that get figures: the best of each ranking, then the second best, and so on."""
    rows = findings.rows
    if findings.headline.lowest_first in rows:
        rows = rows.sort_values(findings.headline.lowest_first)
    places = [(place, e.point_id) for r in ranked for place, e in enumerate(r.entries)]
    ordered = [point_id for _, point_id in sorted(places, key=lambda pair: pair[0])]
    return list(dict.fromkeys([*ordered, *rows.point_id]))[:_MOST_POINTS]
