"""What to do when a file of the user's has the name of one of our packages, and Python finds it first."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import NoReturn


def resolve_clash(name: str, theirs: str, root: Path) -> None:
    """Import our `scenarios` from `root` in place of theirs. Any other clash is refused with its cause."""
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
    # Whoever asks our package for what it lacks must have meant theirs.
    explainer = _Explainer(name, cause)
    vars(ours)["__getattr__"] = explainer.missing_attribute
    sys.meta_path.append(explainer)


class _Explainer:
    """The last finder of modules. It finds none, but says why a name of the user's is missing from our package."""

    def __init__(self, package: str, cause: str) -> None:
        self._package, self._cause = package, cause

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name.rpartition(".")[0] == self._package:
            raise ImportError(f"cannot import {name}: {self._cause}")

    def missing_attribute(self, name: str) -> NoReturn:
        raise AttributeError(f"no {self._package}.{name}: {self._cause}")
