"""The experiment that calls a user's function once in each trial."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from pydantic import ConfigDict

from paleosweep.engine.protocol.experiment import Draws, Experiment, Result, Trial
from paleosweep.errors import InputError, suggest
from paleosweep.experiments.own.scores import as_result
from paleosweep.experiments.own.signature import OwnFunction


class FunctionExperiment(Experiment):
    """The base of the classes that `experiment_from` builds, which declare the keys."""

    model_config = ConfigDict(
        use_attribute_docstrings=False,
        serialize_by_alias=True,
        protected_namespaces=(),
        ser_json_inf_nan="constants",  # as null, infinities of either sign would share an id
    )

    own_function: ClassVar[OwnFunction]
    field_names: ClassVar[dict[str, str]]
    """The field of each key. They differ where the key would hide an attribute, as `score` does."""
    blank_instance: ClassVar[Callable[[], "FunctionExperiment"]]
    """Can be pickled, and finds the class anew from its function's `module:name`."""

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also_known: Iterable[str] = ()) -> None:
        known = [*cls.field_names, "seed"]
        for key in keys:
            if key not in known:
                cure = suggest(key, [*known, *also_known])
                if cls.own_function.takes_any_keyword:
                    cure = f"only named arguments are keys, and not those of **; {cure}"
                raise InputError(f"unknown key '{key}'; {cure}")

    def key_values(self) -> dict[str, Any]:
        return {key: getattr(self, field) for key, field in self.field_names.items()}

    def input_settings(self) -> Any:
        return None

    def score(self, trial: Trial, posterior: Draws) -> Result:
        settings = self.key_values()
        return as_result(self.own_function.call(settings, trial), settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).blank_instance, (), self.__getstate__()
