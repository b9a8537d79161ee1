"""Digests of all that decides the outcome of a run, so that a kept run is reused only while it is still true."""

import ast
import hashlib
import importlib.util
import json
import site
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from controller_shared.routing.registry import scheme_class
from scenarios.scenario import Scenario

_OUR_PACKAGES = ("controller_shared", "dpim_node", "scenarios", "dpim_lab")
_MEASURING_CODE = (
    "controller_shared",
    "dpim_node",
    "scenarios",
    "dpim_lab.engines",
    "dpim_lab.bound",
    "dpim_lab.studies.trial",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def trace_digest(scenario: Scenario) -> str:
    """Of what the input files held, not of their names."""
    trace = (list(scenario.requests), list(scenario.faults), sorted(scenario.rates.items()))
    return digest(scenario.topology.to_dict(), *trace)


@cache
def code_digest(modules: tuple[str, ...] = _MEASURING_CODE) -> str:
    return _files_digest(file for module in modules for file in _sources(module))


def scheme_digest(name: str) -> str:
    """Of a user's scheme: its file or package, and what that imports from outside site-packages."""
    module = sys.modules[scheme_class(name).__module__]
    package = module.__name__.partition(".")[0]
    if package in _OUR_PACKAGES:
        return ""
    files = _sources(package)
    seen = {package, *_OUR_PACKAGES, *sys.stdlib_module_names}
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    for file in files:
        for imported in sorted(set(_imports(file)) - seen):
            seen.add(imported)
            files += [
                source for source in _sources(imported) if not any(map(source.is_relative_to, installed))
            ]
    return _files_digest(files)


def _sources(module: str) -> list[Path]:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        return [
            file for folder in spec.submodule_search_locations for file in sorted(Path(folder).rglob("*.py"))
        ]
    return [Path(spec.origin)] if spec and spec.has_location and spec.origin else []


def _imports(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or a file that the scheme does not use
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _files_digest(files: Iterable[Path]) -> str:
    return digest(*[hashlib.sha256(file.read_bytes()).hexdigest() for file in files])
