"""Write docs/options.md from the options' declarations and the keyword types."""

from collections import defaultdict

from api_reference import ROOT, classes_of, members, table

from spark_voterank._cli.arguments import OUTPUT_FLAGS, REPORT_FLAGS
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._options.declaration import Option, flag

PAGE = ROOT / "docs/options.md"
OPENING = """# Options

<!-- Written by `make generate`. Edit the options' declarations, not this page. -->

This page lists what `spark-voterank COMMAND --help-all` shows. The [glossary](glossary.md) explains its terms.

In Python, `--time-column sent` is written `time_column="sent"`, and `None` stands for a keyword's default.
`--lambda` is `lambda_`, `--seed-file` is `seed_files`, and `--undirected` is `directed=False`.
`voterank` takes the keywords of `select` that VoteRank uses.
`load` takes those that tell how to read the graph, and those of the engine."""


def spelled(name: str, option: Option) -> str:
    """Write an option's flags as a user types them."""
    if name == "directed":
        return "`--directed`, `--undirected`"
    if option.kind is bool and option.default is None:
        return f"`{flag(name)}`, `{flag(f'no_{name}')}`"
    return f"`{option.repeated_flag or flag(name)} {option.metavar}".strip() + "`"


def as_a_cell(help_: str) -> str:
    return help_.replace("<", "&lt;")


def commands_text(users: list[str]) -> str:
    others = [name for name in COMMANDS if name not in users]
    if len(others) >= len(users):
        return ", ".join(users)
    return f"all but {', '.join(others)}" if others else "all"


def meaning(options: dict[str, Option]) -> str:
    """Give the help and the default of one option, as these commands declare it."""
    usual = next(iter(options.values()))
    text = usual.help + ("; repeatable" if usual.repeatable or usual.repeated_flag else "")
    if usual.default is None or usual.kind is bool:
        return as_a_cell(text)
    others = [f", or {one.default} in {name}" for name, one in options.items() if one.default != usual.default]
    return as_a_cell(f"{text} (default {usual.default}{''.join(others)})")


def output_rows() -> list[tuple[str, ...]]:
    with_a_report = [name for name, command in COMMANDS.items() if command.has_report]
    return [
        (f"`{names[0]} {keywords.get('metavar', '')}".strip() + "`", keywords["help"], commands_text(users))
        for flags, users in ((OUTPUT_FLAGS, list(COMMANDS)), (REPORT_FLAGS, with_a_report))
        for names, keywords in flags.items()
    ]


def page() -> str:
    types = {name: kind for node in classes_of("options").values() for name, kind, _ in members(node)}
    sections: dict[str, dict[str, dict[str, Option]]] = defaultdict(lambda: defaultdict(dict))
    for command in COMMANDS.values():
        for name, option in command.options.items():
            sections[option.section][name][command.name] = option
    parts = [OPENING]
    for title, declared in sorted(sections.items()):
        rows = []
        for name, options in declared.items():
            kind = f"`{types[name].removesuffix(' | None')}`" if name in types else ""
            rows.append(
                (spelled(name, next(iter(options.values()))), meaning(options), commands_text(list(options)), kind)
            )
        parts += [f"## {title.capitalize()}", table(("Flag", "Meaning", "Commands", "Type in Python"), rows)]
    parts += ["## Output", "These are for the command line. See [outputs](outputs.md) and [reports](reports.md)."]
    return "\n\n".join([*parts, table(("Flag", "Meaning", "Commands"), output_rows())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
