"""The whole sweep is checked first, and each error is one line with the place and the cure."""

import jsonschema
import pytest

from paleosweep import InputError
from paleosweep.api.running import plan_sweep
from paleosweep.cli.schema import sweep_schema
from paleosweep.settings.sweep import load_sweep, parse_assignments, shipped_sweeps
from support.twins import write_inputs


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("replicats=2", "unknown key 'replicats'; did you mean 'replicates'?"),
        ("model.proces=kernel", "model: unknown key 'proces'; did you mean 'process'?"),
        ("grid.model.process=[gaussian, kernl]", "model.process: 'kernl' is not known; choose"),
        ("grid.model.process=kernel", "grid.model.process: should be a valid list"),
        ("grid.model.process=[kernel, kernel]", "grid.model.process: a value is listed twice"),
        ("grid.sampler.draws=[100, 200]", "grid.sampler.draws: this is one setting"),
        ("experiment=identical-twins", "did you mean 'identical-twin'?"),
        ("experiment=nowhere:Thing", "No module named 'nowhere'"),
        ("replicates=0", "replicates: should be greater than 0, not 0"),
        ("replicates=10000000", "more than 5,000,000 trials"),
        ("sampler={draws: 900, max_draws: 600}", "sampler: max_draws (600) is below draws (900)"),
        ("resources.memory=2", "resources.memory: 2 bytes is too little; give a unit"),
        ("tracking.uri=https://me:hunter2@127.0.0.1", "https://***@127.0.0.1 holds credentials"),
        ("model.shrinkage=[{weight: 0.3}]", "model.shrinkage[0].range: this is required"),
        ("data.ensemble.source=absent.nc", "data.ensemble.source: there is no file"),
        ("data.ensemble.variable=pr", "has no 'pr'; choose from tas"),
        ("data.ensemble.members=[A, B, Z]", "data.ensemble.members:"),
        ("data.ensemble.members=[A, B, C]", "needs 4 members, not 3"),
        ("data.proxies.error=sigma", "has no column 'sigma'; choose from lat, lon, se, value"),
        ("data.proxies.error=lon", "row 2: lon is -1.4; a standard error must be above zero"),
        ("data.proxies={source: mat.cvs, error: 1}", "did you mean 'mat.csv'?"),
        ("data.domain={lat: [42, 44], lon: [-2, -2], step: 2}", "none of the 4 sites"),
        ("data.domain.lat=[60, 70]", "no cell of the domain has values"),
        ("data.domain.lat=[40, 45]", "data.domain: lat from 40 to 45 is not a whole number"),
        ("data.domain.step=0.005", "cells are more than 300,000"),
    ],
)
def test_a_mistake_is_named(assignment, message, tmp_path):
    sweep = load_sweep(write_inputs(tmp_path))
    with pytest.raises(InputError) as refusal:
        plan_sweep(sweep.overridden(parse_assignments([assignment])))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def load(text, folder):
    (folder / "s.yaml").write_text(text, encoding="utf-8-sig")
    return load_sweep(folder / "s.yaml")


def test_yaml_reads_as_people_mean_it(tmp_path):
    assert load("a: 1e-3\nb: 2020-01-01", tmp_path).document == {"a": 0.001, "b": "2020-01-01"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is given twice"),
        ("a: [1, 2\nb: 3", "line 2"),
        ("a: !!python/object/apply:os.getcwd []", "could not determine a constructor"),
        ("a: &a [*a]", "nested more than"),
        (
            "a0: &a0 {x: 1}\n"
            + "".join(f"a{k + 1}: &a{k + 1} {{<<: [*a{k}, *a{k}, *a{k}]}}\n" for k in range(14)),
            "1,000,000 values",
        ),
        ("#" * 400_000, "larger than 300 kB"),
        ("", "should hold keys and values"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_yaml_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(text, tmp_path)


def test_overrides_reach_into_the_grid():
    def models(**changes):
        grid = {"model": [{"a": 1}, {"a": 2, "b": 3}], "model.c": [4, 5]}
        sweep = load_sweep({"model": {"z": 0}, "grid": grid}).overridden(changes)
        return [document["model"] for _, document in sweep.points()]

    assert models()[:2] == [{"a": 1, "c": 4}, {"a": 1, "c": 5}]
    assert models(**{"model.c": 9}) == [{"a": 1, "c": 9}, {"a": 2, "b": 3, "c": 9}]
    assert {model["b"] for model in models(**{"model.b": 7})} == {7}
    assert models(model={"a": 8}) == [{"a": 8}]


def test_keys_that_are_joined_by_commas_vary_together():
    sweep = load_sweep({"grid": {"a, b.c": [[1, 2], [3, 4]], "d": [5]}})
    assert [varied for varied, _ in sweep.points()] == [
        {"a": k, "b.c": k + 1, "d": 5} for k in (1, 3)
    ]
    assert [point for _, point in sweep.overridden({"b.c": 4}).points()] == [
        {"a": 3, "b": {"c": 4}, "d": 5}
    ]
    with pytest.raises(InputError, match="give lists of 2 values"):
        list(load_sweep({"grid": {"a, b": [1, 2]}}).points())


def test_the_schema_takes_every_shipped_sweep_and_finds_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(schema := sweep_schema())
    validator.check_schema(schema)
    for name in shipped_sweeps():
        validator.validate(load_sweep(name).document)
    assert not validator.is_valid(load_sweep("quickstart").overridden({"model.proces": 1}).document)
