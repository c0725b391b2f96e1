"""What a reconstruction's verification gives reason to doubt."""

from collections.abc import Mapping

_LEAST_COVER = 0.75
_OF = {"": "the field", "global_": "the global mean"}


def doubts(scores: Mapping[str, float]) -> list[str]:
    if "rmse" not in scores and "record_ce" not in scores:
        return ["nothing verifies this reconstruction; set verification, or a share below one"]
    found = []
    for prefix, what in _OF.items():
        if (reduction := scores.get(f"{prefix}re", 0)) < 0:
            found.append(
                f"in the withheld years {what} is worse than the calibration's mean alone "
                f"(RE {reduction:.2f})"
            )
        if (cover := scores.get(f"{prefix}coverage_90", 1)) < _LEAST_COVER:
            found.append(f"the 90% intervals of {what} hold only {cover:.0%} of withheld values")
    return found
