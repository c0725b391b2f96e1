"""One argument of a user's function as a key of a sweep file: its type, default and value."""

import collections.abc
import copy
import dataclasses
import enum
import inspect
import math
from collections.abc import Callable
from pathlib import PurePath
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    JsonValue,
    PydanticUserError,
    TypeAdapter,
    ValidationError,
    WrapSerializer,
    WrapValidator,
)
from pydantic.fields import FieldInfo

from paleosweep.engine.protocol.hashing import digest
from paleosweep.errors import InputError
from paleosweep.project.references import Target
from paleosweep.settings.context import SourceFile

ABSENT: Any = inspect.Parameter.empty

_MUTABLE = (
    collections.abc.MutableMapping,
    collections.abc.MutableSequence,
    collections.abc.MutableSet,
    BaseModel,
    np.ndarray,
    np.random.Generator,
    np.random.RandomState,
    pd.DataFrame,
    pd.Series,
    xr.DataArray,
    xr.Dataset,
)


class DefaultLabel(str):
    """Stands in settings and ids for a default that JSON cannot hold, such as an array."""

    __slots__ = ()


@dataclasses.dataclass(frozen=True)
class Key:
    """`field` is the type and the field, as `pydantic.create_model` takes them."""

    field: tuple[Any, Any]
    default: Any
    convert: Callable[[Any], Any]

    def argument(self, setting: Any) -> Any:
        """What the function is given: a copy, so that no trial can spoil it for the next."""
        if isinstance(setting, DefaultLabel):
            return _copied(self.default)
        return None if setting is None else self.convert(setting)


def key_for(name: str, annotation: Any, default: Any) -> Key:
    """The key of an argument. Either of `annotation` and `default` may be `ABSENT`."""
    if isinstance(default, FieldInfo):
        kind, convert = _settable(JsonValue if annotation is ABSENT else annotation)
        return Key((kind, copy.copy(default)), ABSENT, convert)
    default = default.item() if isinstance(default, np.number | np.bool_) else default
    kind, convert = _settable(_type_of(default) if annotation is ABSENT else annotation)
    if not _is_checkable(kind):
        problem = f"a sweep file cannot give a {getattr(kind, '__name__', kind)}"
        if default is ABSENT:
            raise InputError(
                f"the argument '{name}': {problem}; take numbers, text, lists, mappings, a "
                "Source or Settings, and build it in the function"
            )
        kind = Annotated[Any, AfterValidator(_refusal(f"{problem}; leave it at its default"))]
        return _labelled(kind, default, convert)
    if default is ABSENT:
        return Key((kind, Field()), default, convert)
    if default is None:
        return Key((kind | None, Field(None)), default, convert)
    if not _is_plain(default):
        return _labelled(kind, default, convert)
    # Defaults are checked too, since that is what turns a file's name into a `Source`.
    kind = Annotated[kind, WrapValidator(_naming_default(name, default))]
    return Key((kind, Field(default, validate_default=True)), default, convert)


def _type_of(default: Any) -> Any:
    if isinstance(default, enum.Enum | BaseModel):
        return type(default)
    kinds: dict[Any, Any] = {
        bool: bool,
        int: float | int,  # `x=1` is as often a real number as a count
        float: float,
        str: str,
        list: list[JsonValue],
        tuple: tuple[JsonValue, ...],
        dict: dict[str, JsonValue],
        np.ndarray: np.ndarray,
    }
    if default is ABSENT or default is None:
        return JsonValue
    if callable(default):
        return Callable
    return next((kind for base, kind in kinds.items() if isinstance(default, base)), type(default))


def _settable(annotation: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The type as a sweep file writes it, and what makes the argument from that."""
    arms = [arm for arm in get_args(annotation) if arm is not type(None)]
    is_optional = len(arms) == 1 and type(None) in get_args(annotation)
    bare = arms[0] if is_optional else annotation
    bare = getattr(bare, "__value__", bare)  # NumPy's `NDArray` is an alias in later releases
    base = get_origin(bare) or bare
    if base is np.ndarray:
        return Annotated[list[JsonValue], AfterValidator(_check_array)], np.array
    if base is collections.abc.Callable:
        return Target, lambda target: Target(target).load()
    return (JsonValue if annotation in (Any, object) else annotation), _copied


def _is_checkable(kind: Any) -> bool:
    try:
        TypeAdapter(kind)
    except PydanticUserError:
        return False
    return kind is not object


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return type(value) in (list, tuple) and all(map(_is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(part) for key, part in value.items())
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int | str | enum.Enum | PurePath | BaseModel)


def _labelled(kind: Any, default: Any, convert: Callable[[Any], Any]) -> Key:
    def serialise(value: Any, usual: Callable[[Any], Any]) -> Any:
        return str(value) if isinstance(value, DefaultLabel) else usual(value)

    if kind is float:  # a grid may then list the infinite default beside other values
        kind = Annotated[float, Field(allow_inf_nan=True)]
    field = Field(DefaultLabel(_label(default)))
    return Key((Annotated[kind, WrapSerializer(serialise)], field), default, convert)


def _label(default: Any) -> str:
    """It is the same in every process, which a `repr` with an address would not be."""
    if isinstance(default, float | complex | range):
        return str(default)
    if callable(default) and hasattr(default, "__name__"):
        return f"{getattr(default, '__module__', '')}:{default.__name__}"
    try:
        return f"{type(default).__name__} {digest(default)}"
    except (TypeError, ValueError):
        return type(default).__name__


def _naming_default(name: str, default: Any) -> Callable[[Any, Any], Any]:
    def check(value: Any, usual: Callable[[Any], Any]) -> Any:
        try:
            return usual(value)
        except ValidationError as error:
            if type(value) is not type(default) or value != default:
                raise
            problem = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
            raise InputError(f"the default of '{name}', {default!r:.60}: {problem}") from None

    return check


def _refusal(problem: str) -> Callable[[Any], Any]:
    def refuse(_: Any) -> Any:
        raise InputError(problem)

    return refuse


def _check_array(values: list[Any]) -> list[Any]:
    try:
        if np.array(values).dtype.kind in "biuf":
            return values
    except ValueError:
        pass
    raise InputError(f"should be a list of numbers, or of equally long lists, not {values!r:.60}")


def _copied(value: Any) -> Any:
    """Objects of other types stay themselves, since one may be a sentinel or hold a lock."""
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    if type(value) is dict:
        return {key: _copied(part) for key, part in value.items()}
    is_record = dataclasses.is_dataclass(value) and not isinstance(value, SourceFile)
    return copy.deepcopy(value) if is_record or isinstance(value, _MUTABLE) else value
