"""Settings that name the user's code. The planner finds them, and puts that code into trial ids."""

import re
from typing import Any, Self

from pydantic_core import core_schema

from paleosweep.errors import InputError
from paleosweep.project.project import current
from paleosweep.project.syntax import TARGET_PATTERN


class Target(str):
    """A setting of the form `module:name`. It is imported as the sweep is checked."""

    __slots__ = ()

    def load(self) -> Any:
        """The object, on the driver or on a worker. Raises `InputError`."""
        return current().load(str(self))

    @classmethod
    def checked(cls, text: str) -> Self:
        if not re.match(TARGET_PATTERN, text):
            raise InputError(f"{text!r:.60} should be module:name, as in my_method:reconstruct")
        (target := cls(text)).load()
        return target

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_wrap_validator_function(
            lambda given, as_text: given if isinstance(given, cls) else cls.checked(as_text(given)),
            core_schema.str_schema(),
        )
