"""A plain function as an experiment."""

import json
import pickle
from textwrap import dedent

import numpy as np
import pytest

from paleosweep import InputError, Trial
from paleosweep.cli.tables import as_text
from paleosweep.engine.protocol.hashing import digest
from paleosweep.engine.runners.handover import handed_over
from paleosweep.experiments.registry import find_experiment
from paleosweep.project.project import Project
from paleosweep.settings.base import validate
from paleosweep.settings.context import SweepContext
from support.processes import REPOSITORY
from support.projects import edit

PREAMBLE = """\
from __future__ import annotations
import functools, threading
from collections.abc import Callable
from typing import Annotated, Literal
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt
from paleosweep import Result, Settings, Source
"""


@pytest.fixture
def built(tmp_path):
    """The class of the function `f` in some source."""

    def built(source):
        (tmp_path / "own_function.py").write_text(PREAMBLE + dedent(source))
        Project.open(tmp_path)
        return find_experiment("own_function:f")

    return built


def scores(kind, keys=None, replicate=0, context=None):
    point = pickle.loads(pickle.dumps(validate(kind, keys or {}, context)))
    return point.score(Trial(None, {}, replicate, point.seed), {}).scores


def test_the_example_finds_the_attenuation_of_theory(run):
    sweep = REPOSITORY / "examples/attenuation.yaml"
    table = run(sweep, overrides={"replicates": 60}).results()
    np.testing.assert_allclose(table.amplitude, table.snr / np.hypot(1, table.snr), atol=0.04)
    manual = (REPOSITORY / "docs/writing-an-experiment.md").read_text()
    assert sweep.read_text() in manual and sweep.with_suffix(".py").read_text() in manual


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "n: this is required"),
        ({"n": 0}, "n: should be greater than 0"),
        ({"n": 1.5}, "n: should be a valid integer"),
        ({"n": 1, "shar": 1}, "unknown key 'shar'; .*did you mean 'share'"),
        ({"n": 1, "share": 2}, "share: should be less than 1"),
        ({"n": 1, "noise": "pink"}, "noise: 'pink' is not known; choose 'red' or 'white'"),
        ({"n": 1, "lake": {"deep": 1}}, "lake: unknown key 'deep'"),
        ({"n": 1, "x": "wide"}, "x: should be a valid number"),
        ({"n": 1, "flag": 3}, "flag: should be a valid boolean"),
        ({"n": 1, "rate": -1}, "rate: should be greater than 0"),
        ({"n": 1, "rng": 1}, "unknown key 'rng'"),
        ({"n": 1, "more": 1}, "only named arguments are keys"),
    ],
)
def test_keys_are_checked_as_ours_are(built, keys, message):
    kind = built("""
        class Lake(Settings):
            depth: float = 3
        def f(rng: Unimported, n: PositiveInt, share: Annotated[float, Field(lt=1)] = 0.5,
              noise: Literal["red", "white"] = "red", lake: Lake = Lake(), x=1, flag=False,
              rate: float = Field(2, gt=0), *rest, **more) -> Unimported: ...
    """)
    with pytest.raises(InputError, match=message):
        validate(kind, keys)


def test_arguments_without_annotations_keep_their_values(built):
    kind = built(
        "def f(a: list, /, x=1, n=2, *, y=None): return {'sum': a[0] + x + len(range(n)) + y}"
    )
    assert scores(kind, {"a": [10], "x": 0.5, "n": 3, "y": 100}) == {"sum": 113.5}
    assert digest(validate(kind, {"a": [np.inf]})) != digest(validate(kind, {"a": [-np.inf]}))


def test_a_key_may_have_the_name_of_any_attribute(built, run, tmp_path):
    names = ["score", "load", "cases", "rows", "kernel", "layout", "pool", "copy", "json", "schema"]
    names += ["model_x", "model_config", "_x", "revision", "identity", "key_score", "self", "cls"]
    names += ["own_function", "Config"]
    listed = ", ".join(f"{name}=1" for name in names[1:])
    kind = built(f"def f(score, {listed}): return {{'sum': {' + '.join(names)}}}")
    point = validate(kind, dict.fromkeys(names, 2))
    assert point.identity() == dict.fromkeys(names, 2)
    assert set(kind.model_json_schema()["properties"]) == {"seed", *names}
    with pytest.raises(InputError, match=r"^score: this is required"):
        validate(kind, {})
    sweep = {"experiment": f"{kind.__module__}:f", "_x": 0, "grid": {"score": [1, 5]}}
    (tmp_path / "names.yaml").write_text(json.dumps(sweep))
    table = run(tmp_path / "names.yaml").results()
    assert table[["score", "sum"]].to_numpy().tolist() == [[1, 19], [5, 23]]


def test_rng_and_seed_vary_with_the_replicate_and_not_with_the_point(built):
    kind = built(
        "def f(rng, replicate, seed=1, x=0): return dict(u=rng.random(), s=seed, r=replicate)"
    )
    first, second, reseeded = scores(kind), scores(kind, replicate=1), scores(kind, {"seed": 1})
    assert first == scores(kind, {"x": 1}) and (first["r"], second["r"]) == (0, 1)
    assert all(len({first[name], second[name], reseeded[name]}) == 3 for name in "us")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(replicates): ...", "'replicates' is a key of every sweep file; rename it"),
        ("def f(grid=3): ...", "'grid' is a key of every sweep file"),
        ("def f(x: Missing): ...", "annotation of 'x' cannot be read .*Missing"),
        ("def f(x: threading.Thread): ...", "'x': a sweep file cannot give a Thread"),
        ("def f(x: int = 0.5): ...", "the default of 'x', 0.5: should be a valid integer"),
        ("def f(x: Source = 'none.csv'): ...", "the default of 'x', 'none.csv': there is no file"),
        ("f = 3", "or a function"),
    ],
)
def test_signatures_that_give_no_keys_are_refused(built, source, message):
    with pytest.raises(InputError, match=message):
        validate(built(source), {})


@pytest.mark.parametrize(
    "wrapping",
    [
        "f = functools.lru_cache(g)",
        "f = functools.wraps(g)(lambda *args, **keys: g(*args, **keys))",
        "f = functools.partial(functools.cache(g), b=3)",
        "import numba; f = numba.njit(g)",
    ],
)
def test_wrapped_functions_keep_their_keys_and_description(built, wrapping):
    kind = built(f"def g(a: PositiveInt, b=3):\n    'Multiplies.'\n    return a * b\n{wrapping}")
    assert scores(kind, {"a": 2}) == {"score": 6} and kind.__doc__ == "Multiplies."
    assert kind.__module__ == "own_function" and set(kind.__annotations__) == {"a", "b"}


def test_defaults_that_json_cannot_hold(built):
    source = """
        UNSET = object()
        def f(w: NDArray[np.float64] = np.ones(2), how=np.sum, cap=np.inf, lock=threading.Lock(),
              mark=UNSET):
            with lock:
                return min(how(w * 2), cap) + (mark is not UNSET)
    """
    kind = built(source)
    assert scores(kind) == scores(kind, {"cap": np.inf}) == {"score": 4}
    assert scores(kind, {"w": [1, 5], "how": "numpy:max"}) == {"score": 10}
    assert scores(kind, {"cap": 3}) == {"score": 3}
    with pytest.raises(InputError, match="lock: a sweep file cannot give a lock"):
        validate(kind, {"lock": 1})
    with pytest.raises(InputError, match="w: should be a list of numbers"):
        validate(kind, {"w": [1, [2]]})
    same, edited = (built(text)().described() for text in (source, source.replace("ones", "zeros")))
    assert json.dumps(kind().described(), allow_nan=False) == json.dumps(same) != json.dumps(edited)


def test_no_trial_spoils_a_value_for_the_next(built):
    point = built("""
        class Lake(Settings):
            depths: list[int] = [1]
        def f(given, lake=Lake(), seen=[], sums=np.zeros(1)):
            for values in (given["a"], lake.depths, seen):
                values.append(1)
            sums += 1
            return len(given["a"] + lake.depths + seen) + sums[0]
    """)(given={"a": []})
    assert [point.score(Trial(None, {}, n, 0), {}).scores["score"] for n in (0, 1)] == [5, 5]


def test_a_source_enters_ids_by_its_content_also_as_a_default(built, tmp_path):
    kind = built("def f(core: Source = 'core.txt'): return float(core.path.read_text())")
    ids = set()
    for depth in (3, 4):
        (tmp_path / "core.txt").write_text(str(depth))
        ids.add(digest(validate(kind, {}, SweepContext(tmp_path))))
        assert scores(kind, context=SweepContext(tmp_path)) == {"score": depth}
    assert len(ids) == 2


@pytest.mark.parametrize(
    ("returned", "outcome"),
    [
        ("np.array(2)", {"score": 2}),
        ("Result({'hit': np.True_, 'x': x})", {"hit": 1, "x": 1}),
        ("None", "returned None; return a mapping of scores"),
        ("{}", "returned {}"),
        ("1, 2", "returned a value of type tuple"),
        ("{'e': np.ones(3)}", r"'e' is an array of shape \(3,\)"),
        ("{'e': '3'}", "'e' is a value of type str"),
        ("{'e': np.complex128(1j)}", "'e' is a value of type complex128"),
        ("{'x': 2}", "'x' has the name of a key"),
        ("{'failed': 2}", "a column 'failed' of their own"),
    ],
)
def test_what_a_function_may_return(built, returned, outcome):
    kind = built(f"def f(x=1): return {returned}")
    if isinstance(outcome, dict):
        assert scores(kind) == outcome
    else:
        with pytest.raises((TypeError, ValueError), match=outcome):
            scores(kind)


def test_a_point_travels_by_its_functions_name_and_meets_the_code_that_is_there(built):
    point = built("def f(x=1): return x")(x=2)
    assert handed_over(point) == point
    sent = pickle.dumps(point)
    built("def f(x=1): return -x")
    assert pickle.loads(sent).score(Trial(None, {}, 0, 0), {}).scores == {"score": -2}


def test_an_entry_point_may_name_a_function(tmp_path, monkeypatch):
    (package := tmp_path / "tephra-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: tephra\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[paleosweep.experiments]\nash = tephra:count\n")
    (tmp_path / "tephra.py").write_text("def count(layers=7): return layers")
    monkeypatch.syspath_prepend(tmp_path)
    Project.open(REPOSITORY)
    assert scores(find_experiment("ash")) == {"score": 7}


def test_no_key_or_score_is_hidden_by_a_column_of_the_results(run, tmp_path):
    (tmp_path / "coins.py").write_text(
        "def toss(trials, score=1): return {'error': score / trials}"
    )
    (tmp_path / "coins.yaml").write_text("{experiment: 'coins:toss', grid: {trials: [2, 4]}}")
    results = run(tmp_path / "coins.yaml")
    assert as_text(results.results(), results.location).split() == [
        *("key.trials", "error", "trials", "2", "0.5", "1", "4", "0.25", "1")
    ]
    edit(tmp_path / "coins.py", "score=1", "score=4")
    assert list(run(tmp_path / "coins.yaml", keep_results=True).results().error) == [2, 1]
