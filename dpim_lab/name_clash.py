"""Handles a user's file that has the name of one of dpim's packages, and that Python finds first."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import NoReturn


def resolve_clash(name: str, theirs: str, root: Path) -> None:
    """Import dpim's `scenarios` from `root` in place of the user's. Refuse any other clash, with its cause."""
    file = Path(theirs).parent if Path(theirs).stem == "__init__" else theirs
    cause = f"{file} has the name of dpim's package {name!r}, and Python can import only one: rename it"
    # Nodes import the other packages without passing through here, so they could still get the user's.
    if name != "scenarios" or name in sys.modules:
        if Path(sys.argv[0]).stem in ("-m", "dpim"):  # a command shows no traceback
            print(f"dpim: {cause}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(cause)
    spec = PathFinder.find_spec(name, [str(root)])
    assert spec is not None
    assert spec.loader is not None
    ours = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(ours)
    # Code that asks dpim's package for a name that it lacks must have meant the user's module.
    explainer = _Explainer(name, cause)
    vars(ours)["__getattr__"] = explainer.missing_attribute
    sys.meta_path.append(explainer)


class _Explainer:
    """A module finder that comes last and finds nothing. It explains why the user's own names are missing."""

    def __init__(self, package: str, cause: str) -> None:
        self._package, self._cause = package, cause

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name.rpartition(".")[0] == self._package:
            raise ImportError(f"cannot import {name}: {self._cause}")

    def missing_attribute(self, name: str) -> NoReturn:
        raise AttributeError(f"no {self._package}.{name}: {self._cause}")
