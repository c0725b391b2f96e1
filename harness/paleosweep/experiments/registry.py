"""Finding an experiment by name: shipped, by entry point, or as `module:Class`."""

import importlib
import sys
from importlib import metadata
from pathlib import Path

from paleosweep.engine.protocol.experiment import Experiment
from paleosweep.errors import InputError, suggest
from paleosweep.experiments.own.building import experiment_from

ENTRY_POINT_GROUP = "paleosweep.experiments"

_SHIPPED = {
    "identical-twin": "spatial.twin:IdenticalTwin",
    "field-reconstruction": "spatial.reconstruction:FieldReconstruction",
    "field-cross-validation": "spatial.validation:FieldCrossValidation",
    "local-reconstruction": "taxa.local:LocalReconstruction",
    "transfer-cross-validation": "transfer.validation:TransferCrossValidation",
    "transfer-reconstruction": "transfer.reconstruction:TransferReconstruction",
    "block-distance": "transfer.block_distance:BlockDistance",
    "spacetime-pseudoproxy": "spacetime.pseudoproxy:SpacetimePseudoproxy",
    "spacetime-reconstruction": "spacetime.reconstruction:SpacetimeReconstruction",
    "spacetime-parameters": "spacetime.parameters:KnownFieldFit",
    "regression-pseudoproxy": "regression.pseudoproxy:RegressionPseudoproxy",
    "field-comparison": "regression.comparison:FieldComparison",
    "field-test-power": "regression.power:FieldTestPower",
    "sampler-check": "sampler_check.experiment:SamplerCheck",
}

_added_folders: set[Path] = set()


def experiment_targets() -> dict[str, str]:
    """The `module:Class` of every experiment that has a name."""
    installed = {
        entry.name: entry.value for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)
    }
    shipped = {name: _shipped_target(name) for name in _SHIPPED}
    return shipped | {name: target for name, target in installed.items() if name not in shipped}


def find_experiment(name: str, folder: Path) -> type[Experiment]:
    """Modules in `folder` can be imported too."""
    target = _shipped_target(name) if name in _SHIPPED else experiment_targets().get(name, name)
    module, colon, attribute = target.partition(":")
    if not colon:
        raise InputError(
            f"experiment: '{name}' is not known; {suggest(name, experiment_targets())}"
        )
    if name not in _SHIPPED:
        _import_from(folder)
    try:
        importlib.invalidate_caches()
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # a user's module may raise anything
        problem = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(f"experiment: {target} cannot be imported ({problem})") from None
    if callable(found) and not isinstance(found, type):
        return experiment_from(found, target)
    if not (isinstance(found, type) and issubclass(found, Experiment)):
        raise InputError(
            f"experiment: {target} should be a subclass of paleosweep.Experiment, or a function"
        )
    return found


def shipped_experiment(name: str) -> type[Experiment] | None:
    """None for any other name, whose code is then not imported."""
    return find_experiment(name, Path()) if name in _SHIPPED else None


def local_modules(folder: Path) -> dict[str, Path]:
    """The imported modules and packages that lie directly in `folder`. Other nodes lack them."""
    found = {}
    for name, module in list(sys.modules.items()):
        if "." in name or name in ("paleosweep", "paleocore", "__main__", "__mp_main__"):
            continue
        spec = getattr(module, "__spec__", None)
        places = list(spec.submodule_search_locations or [spec.origin]) if spec else []
        for place in filter(None, places):
            if Path(place).is_absolute() and Path(place).parent == folder:
                found[name] = Path(place)
    return found


def _shipped_target(name: str) -> str:
    return f"{__package__}.{_SHIPPED[name]}"


def _import_from(folder: Path) -> None:
    """An earlier sweep's modules are forgotten, or they would pass for namesakes in this folder."""
    for earlier in _added_folders - {folder}:
        _added_folders.remove(earlier)
        sys.path[:] = [entry for entry in sys.path if entry != str(earlier)]
        stale = local_modules(earlier)
        for name in [name for name in sys.modules if name.partition(".")[0] in stale]:
            del sys.modules[name]
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        _added_folders.add(folder)
