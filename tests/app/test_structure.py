"""The shape of the source, which a newcomer relies on."""

import ast
from collections import Counter

import networkx as nx
from helpers import ROOT

FILES = sorted((ROOT / "spark_voterank").rglob("*.py"))
MODULES = {".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file for file in FILES}


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def test_no_imports_run_in_a_circle_even_inside_a_function():
    imports = nx.DiGraph((name, other) for name, file in MODULES.items() for other in imports_of(file))
    assert [circle for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_the_way_in_knows_commands_only_through_their_registry():
    ways_in = [file for file in FILES if file.parent.name in ("_app", "_cli")]
    known = {other for file in ways_in for other in imports_of(file) if "._commands" in other}
    assert known == {"spark_voterank._commands.command", "spark_voterank._commands.registry"}


def test_no_folder_has_more_than_16_modules():
    assert max(Counter(file.parent for file in FILES).values()) <= 16
