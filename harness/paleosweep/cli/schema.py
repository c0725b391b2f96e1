"""The JSON Schema of sweep files."""

from typing import Any

from pydantic.json_schema import models_json_schema

from paleosweep.experiments.registry import experiment_targets, find_experiment
from paleosweep.settings.sections import Header


def sweep_schema() -> dict[str, Any]:
    """No key is required but `experiment`, since the grid may supply any other."""
    kinds = {name: find_experiment(name) for name in experiment_targets()}
    models: list[Any] = [Header, *kinds.values()]
    references, whole = models_json_schema([(kind, "validation") for kind in models])
    definitions = whole["$defs"]
    for definition in definitions.values():
        definition.pop("required", None)

    def keys(kind: type) -> dict[str, Any]:
        return definitions[references[kind, "validation"]["$ref"].rpartition("/")[2]]["properties"]

    branches = [
        {
            "if": {"properties": {"experiment": {"const": name}}},
            "then": {
                "properties": keys(kind) | dict.fromkeys(keys(Header), True),
                "additionalProperties": False,
            },
        }
        for name, kind in kinds.items()
    ]
    names = {"anyOf": [{"enum": list(kinds)}, {"type": "string", "pattern": ":"}]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A paleosweep sweep",
        "type": "object",
        "required": ["experiment"],
        "properties": keys(Header) | {"experiment": names},
        "allOf": branches,
        "$defs": definitions,
    }
