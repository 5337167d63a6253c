"""No module imports itself by way of others. Imports inside functions and for type checking count too."""

import ast
import inspect
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import bvs_engine

ROOT = Path(__file__).parents[1]
PACKAGES = ("bvs_engine", "bvs_dashboard")
# The one exception is the result. It imports the means to save, report, export and repeat itself when it is asked to,
RESULT = "bvs_engine.analysis.result"
RESULT_REACHES_UP_TO = ("bvs_engine.reporting.", "bvs_engine.storage.")
# and the code behind its `compare` names it in annotations.
ANNOTATE_WITH_RESULT = ("bvs_engine.analysis.comparison", "bvs_engine.analysis.provenance")


def import_graph(root, packages):
    """The modules that each one imports. A name that is taken from a package is an import of its `__init__`."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in packages
        for path in (root / package).rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"A relative import in {module} would escape this check."
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in names}
    return {module: used & paths.keys() for module, used in graph.items()}


def find_circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT, PACKAGES)


def test_there_is_no_circle(graph):
    allowed = {module: graph[module] - {RESULT} for module in ANNOTATE_WITH_RESULT}
    allowed[RESULT] = {module for module in graph[RESULT] if not module.startswith(RESULT_REACHES_UP_TO)}
    circle = find_circle(graph | allowed)
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize("name", bvs_engine.__all__)
def test_a_lazy_name_is_in_the_graph(graph, name):
    """These load by `import_module`, so the graph knows them only from the imports for type checkers."""
    assert inspect.unwrap(getattr(bvs_engine, name)).__module__ in graph["bvs_engine"]


@pytest.mark.parametrize(
    "way_back",
    [
        "import pack.first",
        "from pack import first",
        "from pack import exported",
        "def late():\n    from pack.first import exported",
        "if TYPE_CHECKING:\n    from pack.first import exported",
    ],
)
def test_every_kind_of_import_can_close_a_circle(tmp_path, way_back):
    folder = tmp_path / "pack"
    folder.mkdir()
    (folder / "__init__.py").write_text("from pack.first import exported")
    (folder / "first.py").write_text("from pack import second")
    (folder / "second.py").write_text("import os")
    assert find_circle(import_graph(tmp_path, ("pack",))) == []
    (folder / "second.py").write_text(way_back)
    assert {"pack.first", "pack.second"} <= set(find_circle(import_graph(tmp_path, ("pack",))))
