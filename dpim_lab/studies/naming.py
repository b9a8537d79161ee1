"""From a scheme's class to the name under which another process finds it."""

import ast
import sys
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

from controller_shared.errors import InputError
from controller_shared.routing.scheme import Scheme

SchemeLike: TypeAlias = str | PathLike[str] | type[Scheme]


def scheme_name(scheme: SchemeLike) -> str:
    if isinstance(scheme, str | PathLike):
        return fspath(scheme)
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise InputError(f"a scheme is a name or a subclass of Scheme (the class itself), not {scheme!r}")
    name, module = scheme.__qualname__, sys.modules.get(scheme.__module__)
    file = Path(getattr(module, "__file__", None) or "")
    why = "nodes and workers load a scheme from its file"
    if (
        module is None
        or file.suffix != ".py"
        or not file.is_file()
        or getattr(module, name, None) is not scheme
    ):
        raise InputError(
            f"{why}: define {scheme.__name__} at the top level of a .py file, and import it from there"
        )
    if module.__name__ == "__main__" and not _has_main_guard(file):
        raise InputError(
            f'{why}, which would run {file.name} again: put its work under `if __name__ == "__main__":`'
        )
    if module.__package__ and module.__spec__:
        return f"{module.__spec__.name}:{name}"
    return f"{file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}:{name}"


def _has_main_guard(script: Path) -> bool:
    statements = ast.parse(script.read_bytes()).body
    return any(isinstance(each, ast.If) and "'__main__'" in ast.unparse(each.test) for each in statements)
