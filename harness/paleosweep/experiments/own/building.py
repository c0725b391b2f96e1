"""From a user's function to a subclass of `Experiment`, on the driver and again on each worker."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PydanticUserError, create_model

from paleosweep.errors import InputError
from paleosweep.experiments.own.function import FunctionExperiment
from paleosweep.experiments.own.posterior import Posterior, PosteriorExperiment
from paleosweep.experiments.own.signature import OwnFunction
from paleosweep.project.references import Target

_built: dict[str, type[FunctionExperiment]] = {}


def experiment_from(function: Callable[..., Any], target: str) -> type[FunctionExperiment]:
    """The class for the `function` that `target` names as `module:name`. Raises `InputError`."""
    kind = _built.get(target)
    # After an edit the same name is another function. A bound method is equal, but never the same.
    if kind is None or kind.own_function.function != function:
        try:
            kind = _built[target] = _build(OwnFunction(function), str(target))
        except (InputError, PydanticUserError) as error:
            raise InputError(f"experiment: {target}: {str(error).splitlines()[0]}") from None
    return kind


def _build(own: OwnFunction, target: str) -> type[FunctionExperiment]:
    base = PosteriorExperiment if own.is_declared_to_return(Posterior) else FunctionExperiment
    names = {key: _field_name(key, base, own) for key in own.keys}
    fields: dict[str, Any] = {}
    for key, name in names.items():
        annotation, field = own.keys[key].field
        fields[name] = annotation if name == key else Annotated[annotation, Field(alias=key)], field
    module, _, attribute = target.partition(":")
    create: Any = create_model  # mypy's plugin would take the result for a class without a base
    kind = create(attribute, __base__=base, __module__=module, __doc__=own.description, **fields)
    kind.own_function = own
    kind.field_names = names
    kind.blank_instance = partial(_blank_instance, target)
    return kind


def _field_name(key: str, base: type[FunctionExperiment], own: OwnFunction) -> str:
    taken = {*dir(base), *dir(type(base)), *base.__class_vars__, "Config", "mro"}
    if key not in taken and not key.startswith("_"):
        return key
    name = f"key_{key}"
    while name in taken or name in own.keys:
        name += "_"
    return name


def _blank_instance(target: str) -> FunctionExperiment:
    kind = experiment_from(Target(target).load(), target)
    return kind.__new__(kind)
