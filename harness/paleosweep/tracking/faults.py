"""Telling an outage, which passes by itself, from a fault that `resume` would only meet again."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from paleosweep.errors import redact

_PASSING_CODES = (
    "TEMPORARILY_UNAVAILABLE",
    "DEADLINE_EXCEEDED",
    "REQUEST_LIMIT_EXCEEDED",
    "RESOURCE_EXHAUSTED",
)
_PASSING_TYPES = {"Busy", "ConnectionError", "Timeout", "TimeoutError", "OperationalError"}
_PASSING_TEXT = re.compile(r"(error code|too many) (408|429|50[234])|database is locked")
# Databases and HTTP clients report these as they report an outage.
_LASTING_TEXT = re.compile(
    r"readonly database|unable to open database|disk is full|No space left|no such (table|column)"
    r"|authentication failed|no password supplied|pg_hba|does not exist|Access denied"
    r"|CERTIFICATE_VERIFY_FAILED"
)
_DATABASE_TEXT = re.compile(r"image is malformed|not a database|no such table|disk is full")
_LONGEST_REASON = 300


class Busy(Exception):
    """Another process is writing the same runs."""


class Unusable(Exception):
    """Nothing can be written until the user acts. The message says how."""


@dataclass(frozen=True)
class Fault:
    reason: str
    """One line, without credentials."""
    is_passing: bool

    @property
    def is_of_database(self) -> bool:
        """Whether it is no run's own, though a small write may still succeed."""
        return bool(_DATABASE_TEXT.search(self.reason))

    @classmethod
    def of(cls, error: BaseException) -> "Fault":
        if isinstance(error, Unusable):
            return cls(redact(str(error)), is_passing=False)
        causes = list(_causes(error))
        # SQLAlchemy's message may start with advice to programmers, and ends with the user's data.
        lines = redact(str(causes[-1])).strip().splitlines() or [type(error).__name__]
        reason = next((line for line in lines if "Query-invoked autoflush" not in line), lines[0])
        types = {kind.__name__ for cause in causes for kind in type(cause).__mro__}
        is_passing = (
            getattr(error, "error_code", None) in _PASSING_CODES
            or types & _PASSING_TYPES
            or _PASSING_TEXT.search(reason)
        )
        is_lasting = _LASTING_TEXT.search(reason)
        return cls(reason[:_LONGEST_REASON], bool(is_passing and not is_lasting))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ if error.__suppress_context__ else error.__context__
