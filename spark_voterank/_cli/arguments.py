"""The command line's grammar, made from the declared options."""

import argparse
import dataclasses
from typing import Any, NoReturn

from spark_voterank._errors import InputError
from spark_voterank._settings import Option, Settings, flag, options_of
from spark_voterank._version import __version__

_COMMANDS = {
    "select": "choose seeds, by VoteRank or another method",
    "simulate": "estimate how far given seeds reach",
    "compare": "simulate several methods' seeds in the same worlds",
    "plan": "find the fewest seeds that reach a given share",
    "stats": "describe the network",
    "run": "run the experiments of a TOML file",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spark-voterank",
        description="Find the few nodes of a network from which a message spreads furthest.",
        epilog="Example: spark-voterank select edges.csv --top 100 --output seeds.csv",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    defaults = {one.name: one.default for one in dataclasses.fields(Settings)}
    for name, summary in _COMMANDS.items():
        target = "FILE.toml" if name == "run" else "EDGES"
        # No abbreviations: a later option would break the scripts that use them.
        command = commands.add_parser(
            name, help=summary, description=summary, usage=f"%(prog)s {target} [options]", allow_abbrev=False,
            prog=f"spark-voterank {name}",
        )  # fmt: skip
        if name == "run":
            command.add_argument("input", metavar=target, help="see docs/run-files.md; options here beat the file's")
            command.add_argument("--data-dir", metavar="FOLDER", help="where the file's networks are")
        else:
            command.add_argument("input", metavar=target, help="a file, folder, glob, URI or table:NAME")
        _add_output(command.add_argument_group("output"), name)
        groups: dict[str, Any] = {}
        for key, option in options_of(name).items():
            if option.group not in groups:
                groups[option.group] = command.add_argument_group(option.group)
            _add_option(groups[option.group], key, option, defaults[key])
    return parser


def _add_option(group: Any, key: str, option: Option, default: object) -> None:
    help_ = option.help.replace("%", "%%") + (f": {', '.join(option.choices)}" if key == "model" else "")
    if key == "directed":
        either = group.add_mutually_exclusive_group()
        either.add_argument("--directed", action="store_true", default=None, help=help_)
        either.add_argument("--undirected", dest=key, action="store_false", default=None, help="edges run both ways")
    elif option.kind is bool:
        action = argparse.BooleanOptionalAction if default is None else "store_true"
        group.add_argument(flag(key), dest=key, action=action, default=None, help=help_)
    elif key == "seed_files":
        group.add_argument("--seed-file", dest=key, action="append", metavar=option.metavar, help=help_)
    else:
        shown = "" if default is None else f" (default {default})"
        group.add_argument(flag(key), dest=key, metavar=option.metavar, help=help_ + shown)


def _add_output(group: Any, command: str) -> None:
    group.add_argument(
        "--output", "-o", metavar="PATH", help="NAME.csv, NAME.parquet or table:NAME; see docs/outputs.md"
    )
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")
    group.add_argument("--raw-csv", action="store_true", help="do not protect ids such as =1+1 from spreadsheets")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    if command not in ("select", "stats"):
        group.add_argument("--report", metavar="PAGE.html", help="write a self-contained page")
        group.add_argument("--figures", metavar="FOLDER", help="save the charts")
        group.add_argument("--figure-format", choices=("png", "svg"), default="png", help="of --figures (default png)")
    group.add_argument("--log-json", action="store_true", help="log one JSON event a line on standard error")
    group.add_argument("--quiet", "-q", action="store_true", help="log only warnings and errors")
