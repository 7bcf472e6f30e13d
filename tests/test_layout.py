"""What import-linter does not say: that no modules at all import one another in a circle."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_is_in_an_import_cycle_even_for_its_types():
    graph = grimp.build_graph("hubkeeper", "simulator", "controller", "devices", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 300
