"""Write docs/api.md from the docstrings and the public classes."""

import ast
import inspect
import itertools
import re
from pathlib import Path

from spark_voterank import api

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs/api.md"
OPENING = """# API reference

<!-- Written by `make generate`. Edit the docstrings, not this page. -->

Import the functions and `Network` from `spark_voterank`, the result classes from `spark_voterank.results`, and the
arguments' types from `spark_voterank.options`. [Options](options.md) explains every keyword."""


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
    returned = [f"a `{kind}`. {text}" for kind, _, text in entries(parts.get("Returns", ""))]
    lines.append("- Returns " + (returned[0] if returned else f"[`{own['return']}`](#{own['return'].lower()})."))
    example = parts["Examples"].replace("  # doctest: +SKIP", "")
    blocks = [f"### {name}", f"`{name}{str(signature)[:-1]}, **options)`", parts[""], "\n".join(lines)]
    return "\n\n".join([*blocks, f"```pycon\n{example}\n```", parts.get("References", "")]).strip()


def members(node: ast.ClassDef, classes: dict[str, ast.ClassDef]) -> list[tuple[str, ...]]:
    """The public ones, with those of private base classes."""
    bases = [name for name in map(ast.unparse, node.bases) if name.startswith("_") and name in classes]
    rows = [row for base in bases for row in members(classes[base], classes)]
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


def class_text(node: ast.ClassDef, classes: dict[str, ast.ClassDef]) -> str:
    rows = [(f"`{name}`", f"`{kind}`", " ".join(text.split())) for name, kind, text in members(node, classes)]
    return f"### {node.name}\n\n{ast.get_docstring(node)}\n\n{table(('Member', 'Type', 'Meaning'), rows)}"


def page() -> str:
    from spark_voterank import results

    functions = [function_text(name) for name in api.__all__]
    classes = classes_of("network") | classes_of("results")
    shown = [class_text(node, classes) for name, node in classes.items() if name in ("Network", *results.__all__)]
    return "\n\n".join([OPENING, "## Functions", *functions, "## Classes", *shown]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
