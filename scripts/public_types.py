"""Write the public names and keyword types from the commands' declarations.

Editors and mypy read only source text, so these cannot be made at run time.
"""

import ast
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._app.loading import LOAD_OPTIONS
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._options.declaration import NodeList, Option

PACKAGE = Path(__file__).parent.parent / "spark_voterank"
MARK = "# What follows is written by `make generate`, from the commands' declarations.\n"
BESIDE_TOP = "_SelectKeywordsBesideTop"  # `top` may come second, so it cannot be among a signature's **options too
PYTHON_TYPES = {NodeList: "Nodes", list: "Sequence[str] | str", Fraction: "float | Fraction | str"}


def public_functions() -> dict[str, ast.FunctionDef]:
    """Find them in the source, as api.py cannot be imported before its types are written."""
    nodes = ast.parse((PACKAGE / "api.py").read_text()).body
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef) and not node.name.startswith("_")}


def exported_names() -> str:
    functions = sorted(public_functions())
    names = ["InputError", "Network", "Result", "VoteRankWarning", "__version__", *functions]
    return f"__all__ = {names}\nif TYPE_CHECKING:\n    from spark_voterank.api import {', '.join(functions)}"


def python_type(option: Option) -> str:
    if option.python_type:
        return option.python_type
    if option.choices:
        return f"Literal{list(option.choices)} | str"
    return PYTHON_TYPES.get(option.kind, option.kind.__name__)


def keyword_types() -> str:
    """Write each keyword once, in a class with the others that the same functions take.

    A class extends those whose keywords all its functions take too.
    """
    functions = public_functions()
    declared = {"load": LOAD_OPTIONS} | {name: command.options for name, command in COMMANDS.items()}
    takers: dict[tuple[str, str], list[str]] = {}
    for name in filter(functions.get, declared):
        arguments = functions[name].args
        named = {argument.arg for argument in (*arguments.args, *arguments.kwonlyargs)}
        for key, option in declared[name].items():
            taker = f"{name.capitalize()}Keywords"
            if name == "select" and key != "top":
                taker = BESIDE_TOP
            if key not in named or taker == "SelectKeywords":
                takers.setdefault((key, python_type(option)), []).append(taker)
    groups: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for keyword, its_takers in takers.items():
        groups.setdefault(tuple(its_takers), []).append(keyword)

    blocks = [f"Model: TypeAlias = Literal{list(MODELS)}", f"Method: TypeAlias = Literal{list(METHOD_NAMES)}"]
    names = {frozenset(its): f"_With{keywords[0][0].title().replace('_', '')}" for its, keywords in groups.items()}
    names |= {frozenset([taker]): taker for its in groups for taker in its}
    keywords_of = {frozenset(its): keywords for its, keywords in groups.items()}
    for its in sorted(names, key=lambda its: (-len(its), names[its] == "SelectKeywords")):
        wider = [other for other in names if its < other]
        bases = [names[one] for one in wider if not any(other < one for other in wider)] or ["TypedDict"]
        if names[its] == "SelectKeywords":
            bases = [BESIDE_TOP, *bases]
        members = "".join(f"\n    {key}: {kind} | None" for key, kind in keywords_of.get(its, ()))
        blocks.append(f"class {names[its]}({', '.join(bases)}, total=False):{members or ' ...'}")
    public = [name for name in names.values() if not name.startswith("_")]
    return "\n".join([f"__all__ = {[*public, 'LocalGraph', 'Nodes', 'RankingFunction', 'SparkGraph']}", *blocks])


WRITERS = {"__init__.py": exported_names, "options.py": keyword_types}


def source_of(file: str) -> str:
    """Return the file with its hand-written top as it is, and the rest written anew."""
    top = (PACKAGE / file).read_text().partition(MARK)[0]
    source = f"{top}{MARK}{WRITERS[file]()}\n"
    for action in (["check", "--fix-only", "--select", "I,F401,F811,RUF022"], ["format"]):
        words = [sys.executable, "-m", "ruff", *action, "--quiet", "--stdin-filename", PACKAGE / file]
        source = subprocess.run(words, input=source, capture_output=True, text=True, check=True).stdout
    return source


if __name__ == "__main__":
    for file in WRITERS:
        (PACKAGE / file).write_text(source_of(file))
