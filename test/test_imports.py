"""What .importlinter cannot say: it sees a package as a whole, and so misses a cycle through its __init__.py."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_cycle():
    graph = grimp.build_graph("rooftrace", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "rooftrace.core.pipeline.tasks" in imports["rooftrace.core.pipeline.run"]
    TopologicalSorter(imports).prepare()  # Raises CycleError, which names the modules.
