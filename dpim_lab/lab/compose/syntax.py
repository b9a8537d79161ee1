"""Writes YAML values such that both Compose 1.29 and Compose 2 read them back unchanged."""

import math
import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from controller_shared.errors import InputError

# Linux takes 128 KiB in one variable and 2 MiB in all, and a character has up to four bytes.
_VARIABLE_CHARS = 30_000
MAX_INLINE_BYTES = 1_500_000


class Template(str):
    """A string of dpim's own in which Compose is to replace ${VARIABLES}. In any other string, `$` is escaped."""


class _Dumper(yaml.SafeDumper):
    """A YAML writer that quotes and escapes as Compose needs."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        if "\0" in text:
            raise InputError(f"a container cannot be given a NUL character, as in {text[:60]!r}")
        escaped = str(text) if isinstance(text, Template) else text.replace("$", "$$")
        # The two versions read YAML 1.1 and 1.2, which differ on what is plain text.
        style = "|" if "\n" in text else None if re.fullmatch(r"[A-Za-z][\w-]*", text) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", escaped, style=style)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        short = all(isinstance(item, str) for item in items) and len(repr(items)) < 100
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=short)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(Template, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def block(key: str, values: Mapping[str, Any], *, anchor: str = "", base: str = "", depth: int = 0) -> str:
    """Return a mapping as YAML. Other mappings can extend it by its `anchor`, and it extends the one named `base`."""
    body = yaml.dump(dict(values), Dumper=_Dumper, sort_keys=False, width=math.inf).removesuffix("...\n")
    body = (f"<<: *{base}\n" if base else "") + body
    text = f"{key}:{f' &{anchor}' if anchor else ''}\n{textwrap.indent(body, '  ')}"
    return textwrap.indent(text, "  " * depth)


def inline_files(folder: str, files: Mapping[str, str], *then: str) -> tuple[list[str], dict[str, str]]:
    """Return an entrypoint and its environment, which write the files, run the steps in `then`, and run the command.

    Compose 1.29 has no inline `configs`, and a mounted file would tie the Compose file to a place and an owner.
    """
    steps, environment = [f"cd {folder}"], dict[str, str]()
    for name, text in files.items():
        stem = name.upper().replace(".", "_")
        parts = [text[at : at + _VARIABLE_CHARS] for at in range(0, len(text) or 1, _VARIABLE_CHARS)]
        variables = {f"{stem}_{number}" if number else stem: part for number, part in enumerate(parts)}
        environment |= variables
        steps.append(f"""printf %s {" ".join(f'"${variable}"' for variable in variables)} > {name}""")
    return ["sh", "-c", " && ".join(["umask 077", *steps, *then, 'exec "$@"']), "sh"], environment


def fits_inline(files: Mapping[str, str]) -> bool:
    return sum(len(text.encode()) for text in files.values()) <= MAX_INLINE_BYTES


def path_from(home: Path, path: Path) -> str:
    """Return a path for a Compose file in `home`. A path inside `home` is relative, so the two can move together."""
    home, path = home.resolve(), path.resolve()
    if not path.is_relative_to(home):
        return os.fspath(path)
    return "." if path == home else f"./{path.relative_to(home).as_posix()}"
