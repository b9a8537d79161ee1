"""Rules for the source as a whole that import-linter's contracts do not state."""

import ast
from collections import defaultdict
from pathlib import Path

import grimp
import networkx as nx

ROOT = Path(__file__).parents[1]
PACKAGES = ("controller_shared", "dpim_node", "scenarios", "dpim_lab")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = nx.DiGraph({name: modules.find_modules_directly_imported_by(name) for name in modules.modules})
    assert imports.has_edge("dpim_lab.api", "dpim_lab.analysis.studies.plan")  # an import inside a function
    assert [sorted(circle) for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_no_two_classes_share_a_name():
    """A reader who searches for a class, or meets one in a traceback, should find only one."""
    homes = defaultdict(list)
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(file.relative_to(ROOT)))
    assert len(homes["Topology"]) == 1
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
