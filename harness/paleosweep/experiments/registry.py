"""Finding an experiment by name: shipped, by entry point, or as `module:Class`."""

import importlib
from importlib import metadata

from paleosweep.engine.protocol.experiment import Experiment
from paleosweep.errors import InputError, suggest
from paleosweep.project.project import current

ENTRY_POINT_GROUP = "paleosweep.experiments"

_SHIPPED = {
    "identical-twin": "spatial.twin:IdenticalTwin",
    "field-reconstruction": "spatial.reconstruction:FieldReconstruction",
    "field-cross-validation": "spatial.validation:FieldCrossValidation",
    "local-reconstruction": "taxa.local:LocalReconstruction",
    "transfer-cross-validation": "transfer.validation:TransferCrossValidation",
    "transfer-reconstruction": "transfer.core.reconstruction:TransferReconstruction",
    "block-distance": "transfer.block_distance:BlockDistance",
    "spacetime-pseudoproxy": "spacetime.pseudoproxy:SpacetimePseudoproxy",
    "spacetime-reconstruction": "spacetime.reconstruction:SpacetimeReconstruction",
    "spacetime-cross-validation": "spacetime.validation:SpacetimeCrossValidation",
    "spacetime-parameters": "spacetime.parameters:KnownFieldFit",
    "regression-pseudoproxy": "regression.pseudoproxy:RegressionPseudoproxy",
    "regression-reconstruction": "regression.reconstruction.experiment:RegressionReconstruction",
    "field-comparison": "regression.comparison:FieldComparison",
    "field-test-power": "regression.power:FieldTestPower",
    "sampler-check": "sampler_check.experiment:SamplerCheck",
}


def experiment_targets() -> dict[str, str]:
    """The `module:Class` of every experiment that has a name."""
    installed = {
        entry.name: entry.value for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)
    }
    shipped = {name: _shipped_target(name) for name in _SHIPPED}
    return shipped | {name: target for name, target in installed.items() if name not in shipped}


def find_experiment(name: str) -> type[Experiment]:
    """The modules of the current project can be imported too."""
    if shipped := shipped_experiment(name):
        return shipped
    plugin = next(iter(metadata.entry_points(group=ENTRY_POINT_GROUP, name=name)), None)
    target = plugin.value if plugin else name
    if ":" not in target:
        raise InputError(
            f"experiment: '{name}' is not known; {suggest(name, experiment_targets())}"
        )
    try:
        found = current().load(target)
    except InputError as error:
        raise InputError(f"experiment: {error}") from None
    if plugin and plugin.dist:
        current().name_plugin(name, target, plugin.dist.name, plugin.dist.version)
    if callable(found) and not isinstance(found, type):
        from paleosweep.experiments.own.building import experiment_from  # which loads SciPy

        return experiment_from(found, target)
    if not (isinstance(found, type) and issubclass(found, Experiment)):
        raise InputError(
            f"experiment: {target} should be a subclass of paleosweep.Experiment, or a function"
        )
    return found


def shipped_experiment(name: str) -> type[Experiment] | None:
    """None for any other name, whose code is then not imported."""
    if name not in _SHIPPED:
        return None
    module, _, attribute = _shipped_target(name).partition(":")
    return getattr(importlib.import_module(module), attribute)


def _shipped_target(name: str) -> str:
    return f"{__package__}.{_SHIPPED[name]}"
