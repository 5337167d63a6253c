"""Imports point one way: a layer may use those below it, and never one above."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    {"arrays", "errors"},
    {"settings", "memory", "kernels"},
    {"data"},
    {"models"},
    {"samplers"},
    # A run publishes results, and a result can save, plot and report itself.
    {"runs", "analysis", "prediction", "sensitivity", "screening", "teaching", "plots", "reporting", "api", "__init__"},
    {"cli"},
)
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def engine_imports():
    for path in (ROOT / "bvs_engine").rglob("*.py"):
        place = path.relative_to(ROOT / "bvs_engine").with_suffix("")
        yield from ((place, module) for module in imports_of(path))


@pytest.mark.parametrize("forbidden", ["streamlit", "bvs_dashboard"])
def test_the_engine_does_not_import_the_dashboard(forbidden):
    assert [place for place, module in engine_imports() if module[0] == forbidden] == []


def test_no_layer_imports_one_above_it():
    upward = [
        (place, module)
        for place, module in engine_imports()
        if module[0] == "bvs_engine" and LEVEL.get(module[1], LEVEL["__init__"]) > LEVEL[place.parts[0]]
    ]
    assert upward == []


def test_pages_leave_the_kernels_to_the_engine():
    paths = (ROOT / "bvs_dashboard").rglob("*.py")
    assert [path for path in paths for module in imports_of(path) if module[:2] == ["bvs_engine", "kernels"]] == []
