"""The public functions' keywords, spelled out for help() and a notebook's completion."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar, get_type_hints

from spark_voterank._options.declaration import Option

Function = TypeVar("Function", bound=Callable[..., object])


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
        entries = "\n".join(_entry(one.name, options[one.name]) for one in spelled)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", entries)
        return function

    return decorate


def _entry(name: str, option: Option) -> str:
    text = option.help
    text = re.sub(r"--([a-z-]+)", lambda found: f"`{_keyword(found[1])}`", text)
    default = "" if option.default is None else f" : default {option.default}"
    return f"{name}{default}\n" + textwrap.indent(textwrap.fill(f"{text[0].upper()}{text[1:]}.", 100), "    ")


def _keyword(flag: str) -> str:
    return "lambda_" if flag == "lambda" else flag.replace("-", "_")
