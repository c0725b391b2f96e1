"""What some settings hold of the user's: code that they name, and keys that the user declared."""

from collections.abc import Iterator
from typing import Any

from paleosweep.project.commands import Command
from paleosweep.project.locating import is_ours
from paleosweep.project.project import Project
from paleosweep.project.references import Target
from paleosweep.project.uses import Versions
from paleosweep.settings.base import Settings, applicable_values

_SECTION = "{}"  # tells a section from null, whatever its keys are


def named_versions(settings: Settings, project: Project) -> Versions:
    """Those of every `Target` and `Command` that applies."""
    versions: Versions = {}
    for value in applicable_values(settings):
        if isinstance(value, Target):
            versions |= project.versions(value)
        elif isinstance(value, Command):
            versions |= project.invocation(value).files
    return versions


def effective_values(settings: Settings) -> Iterator[tuple[str, Any, bool]]:
    """Each dotted key that determines results, its value, and whether that is its default.

    This is `identity` with the defaults of the user's own keys, which they are free to change.
    """
    return _values(settings, settings.identity(), "")


def _values(
    settings: Settings, identity: dict[str, Any], prefix: str
) -> Iterator[tuple[str, Any, bool]]:
    fields = type(settings).model_fields
    dumped = settings.model_dump(mode="json")
    explicit = settings.model_dump(mode="json", exclude_defaults=True)
    names = {
        field.alias if field.alias in dumped and field.alias else name: name
        for name, field in fields.items()
    }
    for key in dumped.keys() & names.keys():
        value = getattr(settings, name := names[key])
        is_own = is_own_key(type(settings), name)
        is_default = name not in settings.model_fields_set or key not in explicit
        if isinstance(value, Settings):
            yield from [(prefix + key, _SECTION, is_default)] * is_own
            yield from _values(value, identity.get(key) or {}, f"{prefix}{key}.")
        elif is_own and (key in identity or is_default or dumped[key] == {}):
            yield prefix + key, dumped[key], is_default
        elif isinstance(value, dict) and not is_default and _SECTION in repr(explicit[key]):
            # Identity drops the empty mappings within a mapping, such as a method's options.
            yield prefix + key, explicit[key], False
        elif key in identity:
            yield prefix + key, identity[key], False
    yield from ((prefix + key, identity[key], False) for key in identity.keys() - names.keys())


def whole_identity(value: Any) -> Any:
    """For comparing settings within a sweep. Identity alone can take a value for a default."""
    if not isinstance(value, Settings):
        return value
    return {key: held for key, held, _ in effective_values(value)}


def is_own_key(kind: type[Settings], key: str) -> bool:
    declaring = (base for base in kind.__mro__ if key in getattr(base, "__annotations__", ()))
    return not is_ours(next(declaring, kind).__module__)
