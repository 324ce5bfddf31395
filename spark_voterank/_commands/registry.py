"""Every command, by its name. A command is registered by having a folder here."""

import importlib
import pkgutil

from spark_voterank import _commands
from spark_voterank._commands.command import Command

_LISTED_FIRST = ("select", "simulate", "compare", "plan")  # in --help, where the others follow by name
_FOLDERS = sorted(module.name for module in pkgutil.iter_modules(_commands.__path__) if module.ispkg)

COMMANDS: dict[str, Command] = {
    name: importlib.import_module(f"{_commands.__name__}.{name}").COMMAND for name in (*_LISTED_FIRST, *_FOLDERS)
}
