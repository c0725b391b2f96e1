"""A user's function with its signature read: which arguments are keys, and how to call it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, get_type_hints

from paleosweep.engine.protocol.experiment import Trial
from paleosweep.errors import InputError
from paleosweep.experiments.own.keys import ABSENT, Key, key_for
from paleosweep.settings.sections import Header

# The sweep's own seed would give every replicate the same data, so `seed` is drawn for each.
_FROM_TRIAL: dict[str, Callable[[Trial], Any]] = {
    "rng": lambda trial: trial.rng("function"),
    "seed": lambda trial: int(trial.rng("seed").integers(2**31)),
    "replicate": lambda trial: trial.replicate,
}


class OwnFunction:
    """Raises `InputError` if the signature cannot give the keys of a sweep file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._inner = _innermost(function)
        try:
            self._signature = inspect.signature(function)
        except (TypeError, ValueError):
            raise InputError("it has no signature; call it from a function of your own") from None
        every = self._signature.parameters.values()
        self._named = [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.takes_any_keyword = any(p.kind is p.VAR_KEYWORD for p in every)
        self.keys = {p.name: self._key(p) for p in self._named if p.name not in _FROM_TRIAL}

    @property
    def description(self) -> str:
        return inspect.cleandoc(self._inner.__doc__ or "")

    def is_declared_to_return(self, kind: type) -> bool:
        annotation = self._signature.return_annotation
        try:
            return self._resolved(annotation) is kind
        except Exception:  # the name may be imported within the function, or for type checkers
            return str(annotation).rpartition(".")[2].strip("'\"") == kind.__name__

    def call(self, settings: Mapping[str, Any], trial: Trial) -> Any:
        """What the function returns for one trial. `settings` has a value for each key."""
        values = {
            p.name: self.keys[p.name].argument(settings[p.name])
            if p.name in self.keys
            else _FROM_TRIAL[p.name](trial)
            for p in self._named
        }
        by_position = [values.pop(p.name) for p in self._named if p.kind is p.POSITIONAL_ONLY]
        return self.function(*by_position, **values)

    def _key(self, parameter: inspect.Parameter) -> Key:
        name = parameter.name
        if name in Header.model_fields:
            raise InputError(f"the argument '{name}' is a key of every sweep file; rename it")
        try:
            annotation = self._resolved(parameter.annotation)
        except Exception as error:  # an annotation that is text may raise anything
            raise InputError(
                f"the annotation of '{name}' cannot be read ({type(error).__name__}: {error}); "
                "import or define its names at the top of the module"
            ) from None
        return key_for(name, annotation, parameter.default)

    def _resolved(self, annotation: Any) -> Any:
        """One at a time, so that those of `rng` and of the result need not be importable."""
        if annotation is ABSENT:
            return ABSENT
        inner = self._inner if inspect.isroutine(self._inner) else type(self._inner).__call__
        holder = SimpleNamespace(__annotations__={"it": annotation})
        return get_type_hints(holder, getattr(inner, "__globals__", {}), include_extras=True)["it"]


def _innermost(function: Any) -> Any:
    """Beneath decorators and `functools.partial`."""
    function = inspect.unwrap(function)
    return _innermost(function.func) if isinstance(function, functools.partial) else function
