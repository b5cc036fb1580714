"""What keeps the source easy to find one's way in."""

from graphlib import TopologicalSorter
from inspect import isfunction

import grimp

import sweep


def test_no_imports_run_in_a_circle():
    graph = grimp.build_graph("sweep", cache_dir=None)
    imports = {
        module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"sweep"}
    }
    assert len(list(TopologicalSorter(imports).static_order())) >= len(imports)


def test_each_verb_is_in_a_file_of_its_name():
    verbs = {name: getattr(sweep, name) for name in sweep.__all__ if isfunction(getattr(sweep, name))}
    assert {name: verb.__module__.rpartition(".")[2] for name, verb in verbs.items()} == {
        name: name.replace("optimize", "optimise") for name in verbs
    }
