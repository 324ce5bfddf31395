"""The public types, which an editor and mypy see, against the declarations that are obeyed at run time."""

import ast
import inspect
import json
import numbers
import pickle
import sys
import typing
from fractions import Fraction

import public_types
import pytest
from helpers import ROOT
from processes import run

from spark_voterank import api, options
from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._app.loading import LOAD_OPTIONS
from spark_voterank._commands.registry import COMMANDS

DECLARED = {"load": LOAD_OPTIONS} | {command.name: command.options for command in COMMANDS.values()}


@pytest.mark.parametrize("name", DECLARED)
def test_the_typed_keywords_are_the_declared_options(name):
    hints = typing.get_type_hints(getattr(options, f"{name.capitalize()}Keywords"))
    function = getattr(api, name)
    assert set(DECLARED[name]) - set(function.__annotations__) <= set(hints) <= set(DECLARED[name])
    for key, hint in hints.items():
        kind, kinds = DECLARED[name][key].kind, typing.get_args(hint)
        assert kind in kinds or kind not in (bool, int, float, str, Fraction), key
        if issubclass(kind, numbers.Number):
            assert (float in kinds) == (kind in (float, Fraction)), key
        assert key in inspect.signature(function).parameters
        assert f"\n{key}" in function.__doc__


@pytest.mark.parametrize("file", public_types.WRITERS)
def test_the_generated_types_are_current(file):
    pytest.importorskip("ruff")
    assert (public_types.PACKAGE / file).read_text() == public_types.source_of(file), "run make generate"


def test_an_editor_offers_every_method_and_model():
    assert set(typing.get_args(options.Method)) == set(METHOD_NAMES)
    assert set(typing.get_args(options.Model)) == set(MODELS)


@pytest.mark.parametrize("module", ["api", "network", "options", "results"])
def test_no_public_signature_says_any(module):
    tree = ast.parse((ROOT / f"spark_voterank/{module}.py").read_text())
    assert not [node for node in ast.walk(tree) if isinstance(node, ast.alias) and node.name == "Any"]


def test_a_result_has_each_key_as_an_attribute_and_no_others():
    result = api.simulate([(1, 2), (2, 3)], [1], mu=0.5, runs=3)
    assert set(result) < set(typing.get_type_hints(type(result)))
    assert all(getattr(result, key) is result[key] and key in dir(result) for key in result)
    assert not hasattr(result, "value")
    assert json.loads(json.dumps(result)) == pickle.loads(pickle.dumps(result)) == result


def test_mypy_infers_results_and_rejects_mistakes():
    pytest.importorskip("mypy")
    run(sys.executable, "-m", "mypy", "tests/user_code.py", cwd=ROOT)
