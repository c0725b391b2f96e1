"""How many standard deviations an uncertainty spans, by the words that describe it."""

import re
import unicodedata
from statistics import NormalDist

_LEVEL = r"(50|68|80|90|95|99)(?:\.\d+)?"
_DEVIATIONS = re.compile(
    r"(?<![\d.])([123]|one|two)[ _.-]?(?:s|sd|se|sig|sigmas?|\N{GREEK SMALL LETTER SIGMA}"
    r"|std[a-z]*|standard)(?![a-z])"
)
_OUTER_QUANTILE = re.compile(r"(?<![\d.])(?:2\.5|97\.5|0\.025|0\.975)(?!\d)")
_PERCENTILE = re.compile(r"(?<![\d.])9?5th|(?<![a-z])[pq](?:0\.)?(?:95|0?5)(?![\d.])")
_PERCENTAGE = re.compile(
    rf"(?<![\d.]){_LEVEL}[ _.]?(?:%|per ?cent|ci|conf|upper|lower)"
    rf"|(?:high|low|upper|lower|min|max|minage|maxage|ci|unc[a-z]*|err[a-z]*)[ _.]?{_LEVEL}(?!\d)"
)
_STANDARD = re.compile(
    r"(?<![a-z])(?:sd|se|std[a-z]*|sigma|\N{GREEK SMALL LETTER SIGMA}|rmsep?"
    r"|standard[ _.]?(?:dev|err)[a-z]*)(?![a-z])"
)
_WORDS = {"one": "1", "two": "2"}


def deviations_within(probability: float) -> float:
    """The half width of a normal distribution's central interval, in standard deviations."""
    return NormalDist().inv_cdf((1 + probability) / 2)


def stated_deviations(text: str) -> float | None:
    """The standard deviations to each side: 2 for `error_2s`, and 1.96 for `upper95`."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = parted.lower()
    if found := _DEVIATIONS.search(text):
        return float(_WORDS.get(found[1], found[1]))
    if _OUTER_QUANTILE.search(text):
        return deviations_within(0.95)
    if _PERCENTILE.search(text):
        return deviations_within(0.9)
    if found := _PERCENTAGE.search(text):
        level = int(found[1] or found[2])
        return 1.0 if level == 68 else deviations_within(level / 100)
    return 1.0 if _STANDARD.search(text) else None
