"""No files import each other in a circle. `lint-imports` checks the order of the folders."""

import grimp
import networkx as nx


def test_no_files_import_each_other_in_a_circle():
    # Grimp counts the imports inside functions and under TYPE_CHECKING too.
    found = grimp.build_graph("ici_pymc", cache_dir=None)
    imports = nx.DiGraph({m: found.find_modules_directly_imported_by(m) for m in found.modules})
    assert imports.has_edge("ici_pymc.api.reconstruction", "ici_pymc.report.page")
    circles = [sorted(group) for group in nx.strongly_connected_components(imports)]
    assert [circle for circle in circles if len(circle) > 1] == []
