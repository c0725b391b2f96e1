"""Calling a method of the user's own, and checking what it returns.

`command_files.py` does the same for a command.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleosweep.errors import InputError, suggest

Shape = tuple[int | str, ...]
"""The lengths of an array's axes. A name, such as "draws", stands for any length from one."""

_SEEDS = 2**31 - 1  # R and some compiled libraries take only a signed 32-bit seed

_Kind = inspect.Parameter
_BY_POSITION = (_Kind.POSITIONAL_ONLY, _Kind.POSITIONAL_OR_KEYWORD)
_BY_NAME = (_Kind.POSITIONAL_OR_KEYWORD, _Kind.KEYWORD_ONLY)


class MethodError(RuntimeError):
    """What a user's method returned cannot be used."""


def check_options(
    function: Any, options: Mapping[str, Any], name: str, arguments: Sequence[str] = ()
) -> None:
    """Raise `InputError` unless `call_with_options` can call this function or class.

    `name` is what the sweep calls it, and `arguments` name what it gets by position.
    """
    if not callable(function):
        raise InputError(f"{name} is of the type {type(function).__name__}; name a function")
    if (parameters := _parameters(function)) is None:
        return
    kinds = {parameter.kind for parameter in parameters}
    filled = [p.name for p in parameters if p.kind in _BY_POSITION][: len(arguments)]
    if "rng" in filled or (len(filled) < len(arguments) and _Kind.VAR_POSITIONAL not in kinds):
        raise InputError(f"{name} must take ({', '.join(arguments)}) as its first arguments")
    rest = [p for p in parameters if p.name not in (*filled, "rng")]
    known = [p.name for p in rest if p.kind in _BY_NAME]
    for key in options:
        if key in filled or (key == "rng" and takes_rng(function)):
            raise InputError(f"options: {name} is given '{key}' by the sweep; leave it out")
        if key not in known and _Kind.VAR_KEYWORD not in kinds:
            cure = suggest(key, known) if known else "it takes no options"
            raise InputError(f"options: {name} has no argument '{key}'; {cure}")
    for parameter in rest:
        is_named = parameter.kind in (*_BY_POSITION, *_BY_NAME)
        if is_named and parameter.default is parameter.empty and parameter.name not in options:
            raise InputError(f"options: {name} needs '{parameter.name}'; add it")


def call_with_options(
    function: Callable[..., Any], *arguments: Any, options: Mapping[str, Any], rng: Generator
) -> Any:
    """Call it with `options` as keyword arguments, and with `rng` if it has such an argument."""
    keywords = deepcopy(dict(options))  # a list among them would carry edits to the next trial
    if takes_rng(function):
        keywords["rng"] = rng
    return function(*arguments, **keywords)


def returned_array(value: Any, shapes: Sequence[Shape], name: str) -> Array:
    """A copy, as finite floats, of what the method `name` returned. It has one of the `shapes`.

    Raises `MethodError`.
    """
    wanted = " or ".join(map(shape_text, shapes))
    if value is None:
        raise MethodError(f"{name} returned nothing; return an array of the shape {wanted}")
    try:
        given: Any = np.ma.asarray(value)
        if given.dtype.kind not in "biuf":
            raise TypeError
    except (TypeError, ValueError):
        raise MethodError(
            f"{name} returned a {type(value).__name__} that is no array of real numbers; "
            f"return one of the shape {wanted}"
        ) from None
    array = np.array(given.astype(float).filled(np.nan), order="C")
    if not any(has_shape(array, shape) for shape in shapes):
        raise MethodError(
            f"{name} returned an array of the shape {shape_text(array.shape)}, and not {wanted}"
        )
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise MethodError(
            f"{name} returned {array[tuple(bad[0])]} at the index {bad[0].tolist()}, and "
            f"{len(bad)} of its {array.size} values are not finite; give a number for each"
        )
    return array


def has_shape(array: Array, shape: Shape) -> bool:
    return array.ndim == len(shape) and all(
        found > 0 if isinstance(wanted, str) else found == wanted
        for found, wanted in zip(array.shape, shape, strict=True)
    )


def shape_text(shape: Shape) -> str:
    return f"({', '.join(map(str, shape))}{',' if len(shape) == 1 else ''})"


def draw_seed(rng: Generator) -> int:
    """For a method that takes no generator."""
    return int(rng.integers(_SEEDS))


def required_arguments(function: Any, but: Collection[str] = ()) -> list[str]:
    """Its positional arguments that have no default, other than `rng` and those in `but`."""
    positional = (p for p in _parameters(function) or () if p.kind in _BY_POSITION)
    return [p.name for p in positional if p.default is p.empty and p.name not in (*but, "rng")]


def takes_rng(function: Any) -> bool:
    return any(p.name == "rng" and p.kind in _BY_NAME for p in _parameters(function) or ())


def _parameters(function: Any) -> list[inspect.Parameter] | None:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return None
