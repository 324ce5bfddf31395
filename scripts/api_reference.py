"""Write docs/api.md from the docstrings and the public classes."""

import ast
import inspect
import itertools
import re
from pathlib import Path

from spark_voterank import Network, api, results
from spark_voterank._records import ResultRecord

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs/api.md"
OPENING = """# API reference

<!-- Written by `make generate`. Edit the docstrings, not this page. -->

Import the functions and `Network` from `spark_voterank`, the result classes from `spark_voterank.results`, and the
arguments' types from `spark_voterank.options`. [Options](options.md) explains every keyword. A `graph` is a `Network`,
or whatever `load` takes. `help()` on a function cites its papers."""


def classes_of(module: str) -> dict[str, ast.ClassDef]:
    """From the source, whose annotations read the same under every version of Python."""
    tree = ast.parse((ROOT / f"spark_voterank/{module}.py").read_text())
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def spelled(annotation: ast.expr) -> str:
    return ast.unparse(annotation).strip("'")


def table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def sections(docstring: str) -> dict[str, str]:
    summary, *rest = re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.MULTILINE)
    return {title: text.strip() for title, text in zip(["", *rest[::2]], [summary, *rest[1::2]], strict=True)}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, the default and the text of each."""
    found = re.findall(r"^(\S.*?)(?: : default (.*))?\n((?:    .*\n?)+)", section, re.MULTILINE)
    return [(name, default, " ".join(text.split())) for name, default, text in found]


def function_text(name: str) -> str:
    function = getattr(api, name)
    parts, own = sections(function.__doc__), function.__annotations__
    arguments = [one for one in inspect.signature(function).parameters.values() if one.name in own]
    signature = inspect.Signature([one.replace(annotation=one.empty) for one in arguments])
    lines = [f"- `{key}`: {text}" for key, _, text in entries(parts["Parameters"]) if key.split(",")[0] in own]
    lines = [line for line in lines if "whatever `load` takes" not in line]
    returned = [f"a `{kind}`. {text}" for kind, _, text in entries(parts.get("Returns", ""))]
    lines.append("- Returns " + (returned[0] if returned else f"[`{own['return']}`](#{own['return'].lower()})."))
    example = parts["Examples"].replace("  # doctest: +SKIP", "")
    blocks = [f"### {name}", f"`{name}{str(signature)[:-1]}, **options)`", parts[""], "\n".join(lines)]
    return "\n\n".join([*blocks, f"```pycon\n{example}\n```"])


def members(node: ast.ClassDef) -> list[tuple[str, ...]]:
    """The name, the type and the docstring of each public member."""
    rows = []
    for member, after in itertools.zip_longest(node.body, node.body[1:]):
        if isinstance(member, ast.AnnAssign):
            text = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
            rows.append((ast.unparse(member.target), spelled(member.annotation), text))
        elif isinstance(member, ast.FunctionDef) and member.returns:
            call = (
                ""
                if member.decorator_list
                else f"({', '.join(one.arg for one in member.args.args[1:] + member.args.kwonlyargs)})"
            )
            rows.append((member.name + call, spelled(member.returns), ast.get_docstring(member) or ""))
    return [row for row in rows if not row[0].startswith("_")]


def class_text(kind: type, shown: set[type]) -> str:
    """A class with its members, and with the keys of the records that it extends, unless `shown` has those."""
    bases = [base for base in reversed(kind.__mro__[1:]) if base is not results.Result]
    records = [base for base in bases if issubclass(base, ResultRecord) and inspect.get_annotations(base)]
    summary = inspect.getdoc(kind)
    if known := [f"`{key}`" for one in records if one in shown for key in inspect.get_annotations(one)]:
        summary += f" It has these as a `Simulation` has: {', '.join(dict.fromkeys(known))}."
    nodes = [ast.parse(inspect.getsource(one)).body[0] for one in (*records, kind) if one not in shown]
    shown.update(records)
    found = {member[0]: member for node in nodes for member in members(node)}.values()
    rows = [(f"`{name}`", f"`{type_}`", " ".join(text.split())) for name, type_, text in found]
    return f"### {kind.__name__}\n\n{summary}\n\n{table(('Member', 'Type', 'Meaning'), rows)}"


def page() -> str:
    functions = [function_text(name) for name in api.__all__]
    records: set[type] = set()
    kinds = dict.fromkeys(getattr(results, name) for name in ("Result", "Simulation", *results.__all__))
    shown = [class_text(kind, records) for kind in (Network, *kinds)]
    return "\n\n".join([OPENING, "## Functions", *functions, "## Classes", *shown]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
