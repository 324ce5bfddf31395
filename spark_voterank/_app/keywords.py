"""The public functions' keywords, spelled out for help(), for a notebook's completion, and in messages."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import TypeVar, get_type_hints

from spark_voterank._commands.registry import COMMANDS
from spark_voterank._options.declaration import Option, flag

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {name: option for command in COMMANDS.values() for name, option in command.options.items()}
_NAMES = {option.repeated_flag or flag(name): name for name, option in _OPTIONS.items()}
_NAMES |= {flag(name): name for name in ("output", "report", "figures")}
_BOOLEANS = [name for name, option in _OPTIONS.items() if option.kind is bool]
_SWITCHES = {
    **{flag(name): f"{name}=True" for name in (*_BOOLEANS, "overwrite")},
    **{flag(f"no_{name}"): f"{name}=False" for name in _BOOLEANS},
    "--undirected": "directed=False",
}
_QUOTATION = r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|"(?:[^"\\]|\\.)*\""""
_COMMAND = rf"(?:spark-submit|spark-voterank (?:{'|'.join(COMMANDS)})) .*?(?=[.,)](?: |$)|\)|$)"
_WORD = rf"{_QUOTATION}|(?!--)[^\s(]\S*?(?=[.,:;)]*(?: |$))"
_FLAG = rf"(?<![^\s(])(?P<flag>--[a-z-]+)(?=[.,:;)]*(?: |$))(?: (?P<word>{_WORD}))?"
# The words with which our sentences go on after a flag. Any other word there is the flag's value.
_PROSE = re.compile(
    "a|and|are|before|cannot|does|each|for|gives|has|have|if|in|is|may|names?|needs|of|on|or|says|set|takes|that|to|too"
    "|was|with|writes"
)


def explaining(options: Mapping[str, Option], keywords: type) -> Callable[[Function], Function]:
    """Spell out a function's **options in its signature and its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        types = get_type_hints(keywords)
        named = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        spelled = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=types[name])
            for name, option in options.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named + spelled)  # type: ignore[attr-defined]
        entries = [_entry(one.name, options[one.name]) for one in spelled]
        function.__doc__ = _with_parameters(inspect.cleandoc(function.__doc__ or ""), named[0].name, entries)
        return function

    return decorate


def _with_parameters(docstring: str, first: str, entries: list[str]) -> str:
    """Complete the section of parameters, which follows the summary."""
    summary, *sections = docstring.split("\n\n")
    own = sections.pop(0).splitlines()[2:] if sections[0].startswith("Parameters") else []
    graph = [] if first in own else [first, "    A `Network`, or whatever `load` takes."]
    return "\n\n".join([summary, "\n".join(["Parameters", "----------", *graph, *own, *entries]), *sections])


def _entry(name: str, option: Option) -> str:
    text = with_keywords(f"{option.help[0].upper()}{option.help[1:]}.")
    default = "" if option.default is None else f" : default {option.default}"
    return f"{name}{default}\n" + textwrap.indent(textwrap.fill(text, 100), "    ")


def with_keywords(message: str, own_texts: Iterable[str] = ()) -> str:
    """Write a message's flags as keywords. Quotations, commands for a terminal and the user's `own_texts` stay."""
    own = sorted((text for text in own_texts if "--" in text), key=len, reverse=True)
    return re.sub("|".join([*map(re.escape, own), _QUOTATION, _COMMAND, _FLAG]), _as_keyword, message)


def _as_keyword(found: re.Match[str]) -> str:
    word = found["word"]
    comma = "," if found.string.startswith(" --", found.end()) else ""
    if found["flag"] in _SWITCHES:
        return _SWITCHES[found["flag"]] + (f" {word}" if word else comma)
    name = _NAMES.get(found["flag"])
    if name is None:
        return found[0]
    if word and _is_a_value(name, word):
        is_python = re.fullmatch(r"""-?[\d.]+(e-?\d+)?|[A-Z]|'.*'|".*\"""", word)
        return f"{name}={word if is_python else repr(word)}{comma}"
    return f"{name}= {word}" if word else f"{name}="


def _is_a_value(name: str, word: str) -> bool:
    """Whether the word after a flag is its value, and not the rest of the sentence."""
    if name in _OPTIONS and _OPTIONS[name].kind in (int, float, Fraction):
        return not word.replace("'", "").isalpha() or word.isupper()
    if name in ("source_column", "target_column"):  # a column may well be called "to"
        return word not in ("and", "are")
    return not _PROSE.fullmatch(word)
