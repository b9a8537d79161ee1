"""Generates the reference of the commands and of the Python API from the code, as Markdown."""

import inspect
import json
import re
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

import typer

import dpim_lab
from dpim_lab.cli import options
from dpim_lab.cli.main import app

# Flags that many commands have are described once, in these groups.
_SHARED = {
    "Network": options.NETWORK,
    "Scheme": options.SCHEME | options.CONTROL,
    "Traffic": options.TRAFFIC,
    "Replay": options.REPLAY,
}
# These classes only add presentation to a base class, which holds most of what the reference must show.
_PRESENTED = ("Result", "Study", "Topology")


def commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(app)
    return dict(group.commands)


def commands_markdown() -> str:
    every = commands()
    summaries = [(f"[`dpim {name}`](#dpim-{name})", _text(each.short_help)) for name, each in every.items()]
    parts = [_table(("Command", "Job"), summaries)]
    parts += [_command(name, command) for name, command in every.items()]
    parts += ["## Shared flags", "Each overrides the [scenario key](scenarios.md) of its name."]
    for title, group in _SHARED.items():
        parts += [f"### {title}", _flags(_members(every["run"], group))]
    return "\n\n".join(parts)


def api_markdown() -> str:
    """Return a directive for each public name, functions first. mkdocstrings expands each into its documentation."""
    names = sorted(dpim_lab.__all__, key=lambda name: (name[0].isupper(), name))
    return "\n\n".join(f"::: dpim_lab.{name}\n    options: {json.dumps(_shown(name))}" for name in names)


def _shown(name: str) -> dict[str, bool]:
    """Return the options of mkdocstrings for one public name.

    Fields and a scheme's methods appear even without a docstring. A constructor appears only if users call it.
    """
    exported = getattr(dpim_lab, name)
    bases = getattr(exported, "__mro__", ())
    return {
        "show_if_no_docstring": any(base in bases for base in (tuple, Enum, dpim_lab.Scheme)),
        "inherited_members": tuple in bases or name in _PRESENTED,
        "merge_init_into_class": exported is dpim_lab.Lab,
    }


def _command(name: str, command: Any) -> str:
    own, whole, partial = list(command.params), [], []
    for title, group in _SHARED.items():
        members = _members(command, group)
        own = [each for each in own if each not in members]
        link = f"[{title.lower()}](#{title.lower()})"
        if len(members) == len(group):
            whole.append(link)
        else:
            partial += [f"[`{each.opts[0]}`](#{title.lower()})" for each in members]
    needed = [each for each in own if each.required or each.param_type_name == "argument"]
    usage = " ".join(_spelling(each) if each.required else f"[{_spelling(each)}]" for each in needed)
    parts = [f"## dpim {name}", f"```text\ndpim {name} {usage + ' ' if usage else ''}[FLAGS]\n```"]
    parts += [_text(paragraph) for paragraph in inspect.cleandoc(command.help).split("\n\n")]
    parts.append(_flags(own))
    if whole or partial:
        parts.append(f"It also takes these shared flags: {', '.join(whole + partial)}.")
    return "\n\n".join(parts)


def _members(command: Any, group: Mapping[str, Any]) -> list[Any]:
    """Return the command's flags that belong to a shared group.

    They are matched by their help too, since a command's own flag may have the name of a shared flag.
    """
    helps = {name: annotation.__metadata__[0].help for name, annotation in group.items()}
    return [each for each in command.params if each.name in helps and helps[each.name] == each.help]


def _flags(parameters: Iterable[Any]) -> str:
    rows = [(f"`{_spelling(each)}`", _meaning(each)) for each in parameters if not each.hidden]
    return _table(("Argument", "Meaning"), rows)


def _spelling(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return str(value)
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    return flags if parameter.is_flag else f"{flags} {value}"


def _meaning(parameter: Any) -> str:
    about, _, stated = (parameter.help or "").partition("[default: ")
    default = stated.removesuffix("]") or parameter.default
    shown = default is not None and default is not False and (stated or parameter.show_default)
    return _text(f"{about} Default: {default}." if shown else about)


def _text(plain: str) -> str:
    """Return help text as Markdown, escaping everything outside its backticks.

    Flags are set as code too, since a line could otherwise break at their dashes.
    """
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][\w-]*)", " ".join(plain.split()))
    parts[::2] = [re.sub(r"([\\*_|\[\]])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def _table(headings: tuple[str, str], rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"| {left} | {right} |" for left, right in (headings, ("---", "---"), *rows))
