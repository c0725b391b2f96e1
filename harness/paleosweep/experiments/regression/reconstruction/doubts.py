"""What a reconstruction's verification gives reason to doubt."""

from collections.abc import Mapping

_LEAST_COVER = 0.75
_OF = {
    "": "the field in the withheld years",
    "global_": "the global mean in the withheld years",
    "record_": "the withheld records",
}


def doubts(scores: Mapping[str, float]) -> list[str]:
    if "rmse" not in scores and "record_ce" not in scores:
        return [
            "nothing verifies this reconstruction; set verification, or lower share to withhold "
            "records that reach beyond the calibration"
        ]
    found = []
    for prefix, what in _OF.items():
        if (reduction := scores.get(f"{prefix}re", 0)) < 0:
            found.append(f"for {what}, the calibration's mean does better (RE {reduction:.2f})")
        if (cover := scores.get(f"{prefix}coverage_90", 1)) < _LEAST_COVER:
            found.append(f"for {what}, the 90% intervals hold only {cover:.0%} of values")
    return found
