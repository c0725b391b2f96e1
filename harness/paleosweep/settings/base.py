"""The base of all typed settings, and their errors as single lines."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from paleosweep.errors import InputError, suggest

SettingsType = TypeVar("SettingsType", bound="Settings")


class Settings(BaseModel):
    """A frozen section of a sweep file, which refuses unknown keys.

    It is a pydantic model. Each typed field is a key, and a field that is itself `Settings` is a
    section within it. A docstring below a field describes it in the JSON Schema.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def inapplicable(self) -> set[str]:
        """Keys that have no effect given the others, and so stay out of trial ids."""
        return set()

    def identity(self) -> dict[str, Any]:
        """What determines results. Defaults stay out, so that a new option changes no id."""
        return _without_empty_sections(self.model_dump(mode="json", exclude_defaults=True))

    def described(self) -> dict[str, Any]:
        """Every setting that applies, by dotted name, with files by name and not by checksum."""
        return flatten(self.model_dump(mode="json", exclude_none=True, context={"names": True}))

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also_known: Iterable[str] = ()) -> None:
        for key in keys:
            if key not in cls.model_fields:
                cure = suggest(key, [*cls.model_fields, *also_known])
                raise InputError(f"unknown key '{key}'; {cure}")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        cls.refuse_unknown(given if isinstance(given, Mapping) else ())
        return given

    @model_serializer(mode="wrap")
    def _drop_inapplicable(self, serialise: SerializerFunctionWrapHandler) -> Any:
        dropped = self.inapplicable()
        return {key: value for key, value in serialise(self).items() if key not in dropped}


def validate(
    kind: type[SettingsType], given: Mapping[str, Any], context: Any = None
) -> SettingsType:
    """Build settings, or raise an `InputError` for the first thing that is wrong."""
    try:
        return kind.model_validate(given, context=context)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(_explain(first, _place(first, given))) from None


def applicable_values(value: Any) -> Iterator[Any]:
    """The value, and all that lies within it, but for the settings that do not apply."""
    yield value
    parts: Iterable[Any] = ()
    if isinstance(value, Settings):
        unused = value.inapplicable()
        parts = (part for key, part in value if key not in unused)
    elif isinstance(value, Mapping | tuple | list):
        parts = value.values() if isinstance(value, Mapping) else value
    for part in parts:
        yield from applicable_values(part)


def flatten(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _place(error: Mapping[str, Any], given: Any) -> str:
    """The dotted key, without the names that pydantic inserts for the arms of a union."""
    place = ""
    for depth, part in enumerate(error["loc"], start=1):
        if isinstance(given, list | tuple) and isinstance(part, int) and part < len(given):
            place, given = f"{place}[{part}]", given[part]
        elif isinstance(given, Mapping) and part in given:
            place, given = f"{place}.{part}", given[part]
        elif error["type"] == "missing" and depth == len(error["loc"]):
            place += f"[{part}]" if isinstance(part, int) else f".{part}"
    return place.lstrip(".")


def _explain(error: Mapping[str, Any], place: str) -> str:
    found, details = error["input"], error.get("ctx", {})
    match error["type"]:
        case "value_error":
            problem = str(details["error"])
        case "missing":
            problem = "this is required; add it"
        case "literal_error":
            problem = f"{found!r} is not known; choose {details['expected']}"
        case "union_tag_invalid":
            problem = f"{details['tag']!r} is not known; choose from {details['expected_tags']}"
        case "union_tag_not_found":
            problem = f"the key {details['discriminator']} is required; add it"
        case "model_type" | "dict_type" | "model_attributes_type":
            problem = f"should be a mapping of keys to values, not {found!r:.60}"
        case _:
            wanted = error["msg"].removeprefix("Input ").replace("valid tuple", "list")
            problem = f"{wanted}, not {found!r:.60}"
    return f"{place}: {problem}" if place else problem


def _without_empty_sections(section: dict[str, Any]) -> dict[str, Any]:
    pruned = {
        key: _without_empty_sections(value) if isinstance(value, dict) else value
        for key, value in section.items()
    }
    return {key: value for key, value in pruned.items() if value != {}}
