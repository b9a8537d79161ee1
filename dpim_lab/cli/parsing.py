"""Extends Typer, so that a command is loaded only when it is used, and a misspelt flag gets a suggestion."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from controller_shared.errors import nearest, unknown

# These commands take the user's names as arguments, and a node may well be called -1.
_MODULES_TAKING_NAMES = ("asking", "inspect", "packets", "watch")


class _Command(TyperCommand):
    """A command that reports an unknown flag first, before any argument that the mistake has left missing."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [each for each in self.get_params(ctx) if each.param_type_name == "option"]
        flags: dict[str, Any] = {flag: each for each in options for flag in each.opts + each.secondary_opts}
        words = iter(args)
        for word in words:
            flag, equals, _ = word.partition("=")
            if word == "--":
                break
            if flag in flags:
                if not (equals or flags[flag].is_flag):
                    next(words, None)
            elif flag.startswith("--") or (flag.startswith("-") and len(flag) > 2 and nearest(flag, flags)):
                ctx.fail(unknown("flag", flag, flags))
        return super().parse_args(ctx, args)


class _Commands(Mapping[str, Any]):
    """The commands by name. Each is imported and built only when it is looked up."""

    def __init__(self, modules: Mapping[str, str]) -> None:
        self._modules = modules

    def __getitem__(self, name: str) -> Any:
        module = self._modules[name]
        alone = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
        settings = {"ignore_unknown_options": module in _MODULES_TAKING_NAMES}
        function = getattr(import_module(f"dpim_lab.cli.{module}"), name)
        summary = function.__doc__ and function.__doc__.partition("\n")[0]  # Typer would cut it short
        alone.command(name, cls=_Command, context_settings=settings, short_help=summary)(function)
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(self._modules)

    def __len__(self) -> int:
        return len(self._modules)


def lazy_group(modules: Mapping[str, str]) -> type[TyperGroup]:
    """Return a group of commands. `modules` names, for each command, the module of `cli` that defines it."""

    class Group(TyperGroup):
        def __init__(self, **settings: Any) -> None:
            settings["commands"] = _Commands(modules)
            super().__init__(**settings)

        def list_commands(self, ctx: Any) -> list[str]:
            return list(modules)

    return Group
