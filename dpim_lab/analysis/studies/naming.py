"""Turns a scheme's class into the name under which another process can load it."""

import ast
import sys
from functools import cache
from os import PathLike, fspath
from pathlib import Path
from types import ModuleType
from typing import TypeAlias, cast

from controller_shared.errors import InputError
from controller_shared.routing.scheme import Scheme

SchemeLike: TypeAlias = str | PathLike[str] | type[Scheme]
_WHY = "nodes and workers load a scheme from its file"


def scheme_name(scheme: SchemeLike) -> str:
    if isinstance(scheme, str | PathLike):
        return fspath(scheme)
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise InputError(f"a scheme is a name or a subclass of Scheme (the class itself), not {scheme!r}")
    name, module = scheme.__qualname__, _module_of(cast(type, scheme))
    file = Path(module.__file__ or "")
    if module.__name__ == "__main__" and not _has_main_guard(file):
        raise InputError(
            f'{_WHY}, which would run {file.name} again: put its work under `if __name__ == "__main__":`'
        )
    if module.__package__ and module.__spec__:
        return f"{module.__spec__.name}:{name}"
    return f"{file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}:{name}"


# Cached because a class loses its place in `sys.modules` when its package is edited and imported again.
@cache
def _module_of(scheme: type) -> ModuleType:
    module = sys.modules.get(scheme.__module__)
    file = Path(getattr(module, "__file__", None) or "")
    at_top_level = getattr(module, scheme.__qualname__, None) is scheme
    if module is None or file.suffix != ".py" or not file.is_file() or not at_top_level:
        raise InputError(
            f"{_WHY}: define {scheme.__name__} at the top level of a .py file, and import it from there"
        )
    return module


def _has_main_guard(script: Path) -> bool:
    statements = ast.parse(script.read_bytes()).body
    return any(isinstance(each, ast.If) and "'__main__'" in ast.unparse(each.test) for each in statements)
