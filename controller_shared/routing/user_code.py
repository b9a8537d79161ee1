"""Imports a user's scheme as it is on disk now, even if this process has imported an older version."""

import ast
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import sha256
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_OUR_PACKAGES = ("controller_shared", "dpim_node", "scenarios", "dpim_lab")
_NOT_THEIRS = frozenset({"__main__", *_OUR_PACKAGES, *sys.stdlib_module_names})
_INSTALLED = frozenset({"site-packages", "dist-packages"})

_importing = threading.RLock()  # A Dask worker may have several threads.
# For each top-level module, this holds the digests of all the modules that were last imported with it.
_last_seen: dict[str, dict[str, str]] = {}


class _SiblingFinder:
    """Finds modules beside the scheme that was loaded last, since two schemes may each have a `helpers.py`."""

    folder = ""

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [cls.folder]) if path is None else None


def import_users(where: str) -> tuple[ModuleType, str]:
    """Import a `.py` file or a dotted name, and return the module with a digest of its code.

    The digest also covers the modules of the user's own that it imports.
    """
    with _importing:
        importlib.invalidate_caches()
        if not where.endswith(".py"):
            digest = _forget_stale(_reached_from([where.partition(".")[0]], installed_too=True))
            return importlib.import_module(where), digest
        file = Path(where).resolve()
        source = file.read_bytes()
        imported = _imports(source)
        _look_beside(file, imported)
        digest = sources_digest([source]) + _forget_stale(_reached_from(imported))
        name = f"dpim_user_scheme_{sha256(bytes(file) + digest.encode()).hexdigest()[:16]}"
        return sys.modules.get(name) or _execute(name, file), digest


def read_sources(spec: ModuleSpec | None) -> list[bytes]:
    """Return the content of a module's file, or of every Python file in a package."""
    folders = map(Path, (spec and spec.submodule_search_locations) or ())
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    if not files and spec and spec.has_location and spec.origin:
        files = [Path(spec.origin)]
    return [file.read_bytes() for file in files if file.is_file()]


def sources_digest(sources: Iterable[bytes]) -> str:
    return sha256(b"".join(sha256(source).digest() for source in sources)).hexdigest()[:32]


def _look_beside(file: Path, imported: Iterable[str]) -> None:
    """Make the modules beside `file` importable, and raise ImportError if another module hides one of them."""
    folder = file.parent
    _SiblingFinder.folder = str(folder)
    if _SiblingFinder not in sys.meta_path:
        sys.meta_path.append(_SiblingFinder)  # It goes last, so that it cannot hide a module of dpim.
    for name in imported:
        beside = [path for path in (folder / name / "__init__.py", folder / f"{name}.py") if path.is_file()]
        if beside and (spec := _find(name)) and spec.origin and not beside[0].samefile(spec.origin):
            raise ImportError(f"{spec.origin} hides {beside[0]}: rename one of them")


def _reached_from(names: Sequence[str], installed_too: bool = False) -> dict[str, tuple[str | None, str]]:
    """Return the file and the digest of these top-level modules, and of the user's modules that they import."""
    pending, first = list(names), set(names) if installed_too else set()
    reached = {}
    for name in pending:
        if name in _NOT_THEIRS or not (spec := _find(name)):
            continue
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        if name in first or _INSTALLED.isdisjoint(Path(place).parts):
            sources = read_sources(spec)
            reached[name] = spec.origin, sources_digest(sources)
            for source in sources:
                pending += [each for each in _imports(source) if each not in pending]
    return reached


def _forget_stale(reached: dict[str, tuple[str | None, str]]) -> str:
    """Unload all these modules if any has changed, and return their joined digests.

    The unchanged modules go too, because they may hold on to parts of the changed one.
    """
    digests = {name: digest for name, (_, digest) in reached.items()}

    def is_stale(name: str) -> bool:
        edited = any(digests.get(other, then) != then for other, then in _last_seen.get(name, {}).items())
        return edited or getattr(sys.modules[name], "__file__", None) != reached[name][0]

    if any(is_stale(name) for name in reached if name in sys.modules):
        for loaded in [name for name in list(sys.modules) if name.partition(".")[0] in reached]:
            del sys.modules[loaded]
    _last_seen.update(dict.fromkeys(reached, digests))
    return "".join(digests.values())


def _find(name: str) -> ModuleSpec | None:
    """Return where an import would find a module now.

    `importlib.util.find_spec` will not do, because it reports where an earlier import found the module.
    """
    return next(filter(None, (finder.find_spec(name, None) for finder in sys.meta_path)), None)


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> tuple[str, ...]:
    """Return the top-level modules that some source code imports, less the standard library and dpim."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # The module is compiled, or its import will report the error.
        return ()
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return tuple(sorted({name.partition(".")[0] for name in names} - _NOT_THEIRS))


def _execute(name: str, file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
