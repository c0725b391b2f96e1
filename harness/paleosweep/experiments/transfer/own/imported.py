"""Telling what `module:name` names, and fitting it.

It is a function that predicts, or else an object with `fit`, its class, or a function that makes
one. Such an object is a regressor if its `fit` takes (X, y), and a `TransferFunction` if it also
takes a generator.
"""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.black_box import Predictor
from paleosweep.errors import InputError, one_line, suggest
from paleosweep.experiments.common.own_methods import (
    MethodError,
    call_with_options,
    check_options,
    draw_seed,
    required_arguments,
    takes_rng,
)
from paleosweep.experiments.transfer.own.outputs import checked_prediction
from paleosweep.experiments.transfer.own.seeding import seed_estimator, seeded_globals

_ARGUMENTS = ("amounts", "environment", "new_amounts")
_FORMS = (
    "name a scikit-learn regressor, a paleocore.TransferFunction, or a function of "
    f"({', '.join(_ARGUMENTS)})"
)


@dataclass(frozen=True)
class ImportedMethod:
    """`make` gives the function, or an object that no fit has touched. `example` is one such."""

    name: str
    form: Literal["function", "regressor", "protocol"]
    make: Callable[[Generator], Any]
    example: Any

    def __call__(self, amounts: Array, environment: Array, rng: Generator) -> Predictor:
        """Fit it, as a `Routine`. It gets copies, so it may write to them."""
        fit_seed, predict_seed = draw_seed(rng), draw_seed(rng)
        with seeded_globals(fit_seed):
            predict = self._fit(amounts.copy(), environment.copy(), rng)

        def predictor(new: Array) -> Any:
            with seeded_globals(predict_seed):
                return checked_prediction(predict, self.name, new)

        return predictor

    def _fit(self, amounts: Array, environment: Array, rng: Generator) -> Callable[[Array], Any]:
        method = self.make(rng)
        if self.form == "function":
            return lambda new: method(amounts.copy(), environment.copy(), new)
        if _is_estimator(method):
            seed_estimator(method, rng)
        if self.form == "regressor":
            method.fit(amounts, environment)
            return method.predict
        if takes_rng(method.fit):
            fitted = method.fit(amounts, environment, rng=rng)
        else:
            fitted = method.fit(amounts, environment, rng)
        if not hasattr(fitted, "predict"):
            raise MethodError(
                f"the fit of {self.name} returned {fitted!r:.40}; return an object that has "
                "predict, such as self"
            )
        converged = getattr(fitted, "converged", True)
        if isinstance(converged, bool | np.bool_) and not converged:
            raise MethodError(f"the fit of {self.name} says that it has not converged")
        return fitted.predict


def recognise(named: Any, name: str, options: Mapping[str, Any]) -> ImportedMethod:
    """The method that `name` stands for. Raises `InputError` if it, or an option, will not do."""
    if not inspect.isclass(named) and hasattr(named, "fit"):
        _check_parameters(named, name, options)
        return _with_fit(name, lambda rng: _with_options(_untouched_copy(named), options))
    if not callable(named):
        raise InputError(f"method: {name} is of the type {type(named).__name__}; {_FORMS}")
    wanted = [] if inspect.isclass(named) else required_arguments(named, but=options)
    if len(wanted) >= len(_ARGUMENTS):
        check_options(named, options, name, _ARGUMENTS)
        call = partial(call_with_options, named, options=options)
        return ImportedMethod(name, "function", lambda rng: partial(call, rng=rng), named)
    try:
        check_options(named, options, name)
    except InputError as error:
        other_form = f". A function that predicts takes ({', '.join(_ARGUMENTS)})"
        raise InputError(f"{error}{other_form if wanted else ''}") from None

    def make(rng: Generator) -> Any:
        made = call_with_options(named, options=options, rng=rng)
        if inspect.isclass(named):
            return made
        # A function may hand out one object, or the same steps of a pipeline, again and again.
        try:
            return _untouched_copy(made)
        except TypeError:
            if made is call_with_options(named, options=options, rng=rng):
                raise
            return made

    return _with_fit(name, make)


def _with_fit(name: str, make: Callable[[Generator], Any]) -> ImportedMethod:
    try:
        example = make(np.random.default_rng(0))
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"method: {name} cannot be made ({one_line(error)})") from None
    found = f"method: {name} gives a {type(example).__name__}"
    if inspect.isclass(example):
        raise InputError(f"method: {name} gives the class {example.__name__}; return an instance")
    if not callable(getattr(example, "fit", None)):
        raise InputError(f"{found}, which has no fit; {_FORMS}")
    if takes_rng(example.fit) or len(required_arguments(example.fit)) == 3:
        return ImportedMethod(name, "protocol", make, example)
    if not hasattr(example, "predict"):
        raise InputError(f"{found}, which has no predict, and whose fit takes no rng; {_FORMS}")
    if (kind := _estimator_type(example)) not in (None, "regressor"):
        raise InputError(f"{found}, which is a {kind.replace('_', ' ')}; name a regressor")
    return ImportedMethod(name, "regressor", make, example)


def _check_parameters(instance: Any, name: str, options: Mapping[str, Any]) -> None:
    if options and not _is_estimator(instance):
        raise InputError(f"options: {name} is already made, and takes none; name its class")
    for key in options:
        if key not in (known := instance.get_params(deep=True)):
            raise InputError(f"options: {name} has no parameter '{key}'; {suggest(key, known)}")


def _with_options(instance: Any, options: Mapping[str, Any]) -> Any:
    if options:
        instance.set_params(**deepcopy(dict(options)))
    return instance


def _untouched_copy(instance: Any) -> Any:
    """A fit that kept anything from another fold would have seen this one's held-out samples."""
    if _is_estimator(instance):
        from sklearn.base import clone  # which takes a second to import

        return clone(instance)
    try:
        return deepcopy(instance)
    except TypeError as error:
        raise TypeError(f"each fit needs a copy, but {error}; name its class") from None


def _is_estimator(instance: Any) -> bool:
    return not inspect.isclass(instance) and hasattr(instance, "get_params")


def _estimator_type(instance: Any) -> str | None:
    try:
        return instance.__sklearn_tags__().estimator_type
    except AttributeError:  # it follows the convention without scikit-learn's base class
        return getattr(instance, "_estimator_type", None)
