"""The command line's grammar, made from the declared options."""

import argparse
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._commands.command import Command
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._errors import InputError
from spark_voterank._options.declaration import NodeList, Option, PerSegment, SeveralLists, flag
from spark_voterank._version import __version__

_USUAL_EVERYWHERE = "--directed --undirected --source-column --target-column --output --overwrite --help --help-all"
# The flags that only the command line has, with their keywords for argparse.
OUTPUT_FLAGS: dict[tuple[str, ...], dict[str, Any]] = {
    ("--output", "-o"): {"metavar": "PATH", "help": "NAME.csv, NAME.parquet or table:NAME; see docs/outputs.md"},
    ("--overwrite",): {"action": "store_true", "help": "replace an existing output"},
    ("--raw-csv",): {"action": "store_true", "help": "do not protect ids such as =1+1 from spreadsheets"},
    ("--json",): {"action": "store_true", "help": "print the result as JSON"},
    ("--log-json",): {"action": "store_true", "help": "log one JSON event a line on standard error"},
    ("--quiet", "-q"): {"action": "store_true", "help": "log only warnings and errors"},
}
REPORT_FLAGS: dict[tuple[str, ...], dict[str, Any]] = {
    ("--report",): {"metavar": "PAGE.html", "help": "write a self-contained page"},
    ("--figures",): {"metavar": "FOLDER", "help": "save the charts"},
    ("--figure-format",): {
        "choices": ("png", "svg", "pdf"),
        "default": "png",
        "help": "png (the default), svg or pdf, for --figures",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False)  # flags and names stay whole, to be copied


class _ShortHelp(argparse.Action):
    """--help, which shows only the flags that most people need."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        for action in parser._actions:  # noqa: SLF001, as argparse has no public list of them
            if action.option_strings and set(self.const).isdisjoint(action.option_strings):
                action.help = argparse.SUPPRESS
        parser.print_help()
        parser.exit()


class _ListFlag(argparse.Action):
    """A flag that takes a list. A second one adds to the first or is refused, as argparse would drop the first."""

    def __call__(self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, _: Any = None) -> None:
        option = self.const
        earlier = getattr(given, self.dest)
        if earlier not in (None, value):
            if not option.repeatable:
                parser.error(f"{flag(self.dest)} takes one list, and was given twice. Join the two")
            value = (*earlier, value) if isinstance(earlier, tuple) else (earlier, value)
            if option.kind is NodeList:
                value = SeveralLists(value)
        setattr(given, self.dest, value)


def parse(words: Sequence[str]) -> argparse.Namespace:
    arguments, unknown = build_parser().parse_known_args(words)
    if unknown:  # argparse would point to the help that lists only the commands
        name = arguments.command.name
        raise InputError(f"{name} does not take {' '.join(unknown)}. See 'spark-voterank {name} --help-all'.")
    return arguments


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spark-voterank",
        usage=_usage(next(iter(COMMANDS.values())), "COMMAND EDGES"),
        description="Find the few nodes of a network from which a message spreads furthest.",
        epilog=f"{_listed('methods', METHOD_NAMES)}\n\n{_listed('models', MODELS)}",
        formatter_class=_Formatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS.values():
        _add_command(parsers, command)
    return parser


def _usage(example: Command, arguments: str) -> str:
    return f"%(prog)s {arguments} [options]\n\nexample:\n  spark-voterank {example.name} {example.example}"


def _listed(title: str, names: Iterable[str]) -> str:
    lines = textwrap.fill(", ".join(names), 76, break_on_hyphens=False)
    return f"{title}:\n{textwrap.indent(lines, '  ')}"


def _add_command(parsers: Any, command: Command) -> None:
    target = "FILE.toml" if command.reads_job_file else "EDGES"
    own = parsers.add_parser(
        command.name,
        prog=f"spark-voterank {command.name}",
        help=command.summary,
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        usage=_usage(command, target),
        epilog=_listed("methods", METHOD_NAMES) if "methods" in command.options else None,
        formatter_class=_Formatter,
        allow_abbrev=False,  # a later option would break the scripts that use abbreviations
        add_help=False,
    )
    usual = f"{command.usual} {_USUAL_EVERYWHERE}".split()
    own.add_argument(
        "-h",
        "--help",
        action=_ShortHelp,
        nargs=0,
        const=usual,
        default=argparse.SUPPRESS,
        help="show the usual options",
    )
    own.add_argument("--help-all", action="help", help="show every option")
    own.set_defaults(command=command, report=None, figures=None, figure_format="png")
    if command.reads_job_file:
        own.add_argument("input", metavar=target, help="see docs/run-files.md; options here beat the file's")
    else:
        own.add_argument("input", metavar=target, help="a file, folder, glob, URI or table:NAME")
    sections: dict[str, Any] = {}
    for key, option in command.options.items():
        if option.section not in sections:
            sections[option.section] = own.add_argument_group(option.section)
        _add_option(sections[option.section], key, option)
    output = own.add_argument_group("output")
    for names, keywords in (OUTPUT_FLAGS | (REPORT_FLAGS if command.has_report else {})).items():
        output.add_argument(*names, **keywords)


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
    elif option.kind in (NodeList, PerSegment, list):
        help_ += "; repeatable" if option.repeatable else ""
        group.add_argument(flag(key), dest=key, action=_ListFlag, const=option, metavar=option.metavar, help=help_)
    else:
        shown = "" if option.default is None else f" (default {option.default})"
        group.add_argument(flag(key), dest=key, metavar=option.metavar, help=help_ + shown)
