"""What readers say of the inputs: logged at once, and stored with the plan.

Messages take their values as those of `logging` do. What was merely understood, such as a range of
values, is logged at the level DEBUG, and only `check` prints it.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field

from paleosweep.errors import redact

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notes:
    """What was said while a point's inputs were read. See the functions of the same names."""

    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    corrections: set[str] = field(default_factory=set)


_collecting: ContextVar[Notes | None] = ContextVar("notes", default=None)


def warn(message: str, *values: object) -> None:
    """Something was left out or doubted that could change the answer. The report opens with it."""
    logger.warning(message, *values)
    if notes := _collecting.get():
        notes.warnings.append(redact(message % values if values else message))


def remark(message: str, *values: object) -> None:
    """Something was left out or assumed as the sweep or the file says. The report lists it."""
    logger.info(message, *values)
    if notes := _collecting.get():
        notes.remarks.append(redact(message % values if values else message))


def corrected(what: str) -> None:
    """Give new ids to the trials of an input that an earlier release misread or misjudged.

    `what` names the thing that was misread, as in "the sign of ages". It enters the ids, so it must
    never be reworded. Call this only where the reading differs, since other inputs keep their ids.
    """
    if notes := _collecting.get():
        notes.corrections.add(what)


@contextmanager
def collected(after: Notes | None = None) -> Iterator[Notes]:
    """All that is said within, added to a copy of `after`.

    It does not pass through `logging`, which a user may silence.
    """
    notes = deepcopy(after or Notes())
    token = _collecting.set(notes)
    try:
        yield notes
    finally:
        _collecting.reset(token)
