"""Rules for the source as a whole that import-linter's contracts do not state."""

import grimp
import networkx as nx

PACKAGES = ("controller_shared", "dpim_node", "scenarios", "dpim_lab")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = nx.DiGraph({name: modules.find_modules_directly_imported_by(name) for name in modules.modules})
    assert imports.has_edge("dpim_lab.api", "dpim_lab.analysis.studies.plan")  # an import inside a function
    assert [sorted(circle) for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []
