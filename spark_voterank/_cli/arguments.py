"""The command line's grammar, made from the declared options."""

import argparse
from typing import Any, NoReturn

from spark_voterank._app.commands import COMMANDS
from spark_voterank._errors import InputError
from spark_voterank._options.declaration import Option, flag
from spark_voterank._version import __version__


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
    parsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        target = "FILE.toml" if command.takes_run_file else "EDGES"
        own = parsers.add_parser(
            command.name,
            prog=f"spark-voterank {command.name}",
            help=command.summary,
            description=command.summary,
            usage=f"%(prog)s {target} [options]",
            allow_abbrev=False,  # a later option would break the scripts that use abbreviations
        )
        own.set_defaults(command=command, report=None, figures=None, figure_format="png")
        if command.takes_run_file:
            own.add_argument("input", metavar=target, help="see docs/run-files.md; options here beat the file's")
            own.add_argument("--data-dir", metavar="FOLDER", help="where the file's networks are")
        else:
            own.add_argument("input", metavar=target, help="a file, folder, glob, URI or table:NAME")
        _add_output(own.add_argument_group("output"), command.has_report)
        sections: dict[str, Any] = {}
        for key, option in command.options.items():
            if option.section not in sections:
                sections[option.section] = own.add_argument_group(option.section)
            _add_option(sections[option.section], key, option)
    return parser


def _add_option(group: Any, key: str, option: Option) -> None:
    help_ = option.help.replace("%", "%%")
    if key == "directed":
        either = group.add_mutually_exclusive_group()
        either.add_argument("--directed", action="store_true", default=None, help=help_)
        either.add_argument("--undirected", dest=key, action="store_false", default=None, help="edges run both ways")
    elif option.kind is bool:
        action = argparse.BooleanOptionalAction if option.default is None else "store_true"
        group.add_argument(flag(key), dest=key, action=action, default=None, help=help_)
    elif option.repeated_flag:
        help_ += "; repeatable"
        group.add_argument(option.repeated_flag, dest=key, action="append", metavar=option.metavar, help=help_)
    else:
        shown = "" if option.default is None else f" (default {option.default})"
        group.add_argument(flag(key), dest=key, metavar=option.metavar, help=help_ + shown)


def _add_output(group: Any, has_report: bool) -> None:
    group.add_argument(
        "--output", "-o", metavar="PATH", help="NAME.csv, NAME.parquet or table:NAME; see docs/outputs.md"
    )
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")
    group.add_argument("--raw-csv", action="store_true", help="do not protect ids such as =1+1 from spreadsheets")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    if has_report:
        group.add_argument("--report", metavar="PAGE.html", help="write a self-contained page")
        group.add_argument("--figures", metavar="FOLDER", help="save the charts")
        group.add_argument("--figure-format", choices=("png", "svg"), default="png", help="of --figures (default png)")
    group.add_argument("--log-json", action="store_true", help="log one JSON event a line on standard error")
    group.add_argument("--quiet", "-q", action="store_true", help="log only warnings and errors")
