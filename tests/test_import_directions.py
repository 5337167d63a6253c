"""Imports point one way: a layer may use those below it, and never one above or beside it."""

import ast
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ENGINE = ROOT / "bvs_engine"
# Lowest first.
LAYERS = (
    {"arrays", "call_stack", "collector", "errors", "parts", "sharing", "wording"},
    {"slabs"},
    {"settings", "memory", "kernels", "dataset"},
    {"models"},
    {"data"},
    {"samplers"},
    {"chains"},
    {"storage"},
    {"analysis"},
    {"execution"},
    {"keywords"},
    {"api"},
    {"prediction", "sensitivity", "screening", "teaching"},
    {"plots"},
    {"reporting"},
    {"__init__"},
    {"cli"},
)
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer}
# The one exception: a result can report, export and repeat itself.
RESULT_REACHES_UP_TO = {"reporting"}


def imports_in(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "A relative import would escape these checks."
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def imports_under(folder):
    for path in folder.rglob("*.py"):
        place = path.relative_to(folder).with_suffix("").parts
        yield from ((place, module) for module in imports_in(ast.walk(parsed(path))))


def layer_name(parts):
    """A public name, such as `fit`, comes from `__init__`."""
    return parts[0] if parts and parts[0] in LEVEL else "__init__"


def against_the_order(imports):
    pairs = (
        (place, layer_name(place), layer_name(module[1:])) for place, module in imports if module[0] == ENGINE.name
    )
    return {("/".join(place), used) for place, own, used in pairs if used != own and LEVEL[used] >= LEVEL[own]}


@pytest.mark.parametrize("forbidden", ["streamlit", "bvs_dashboard"])
def test_the_engine_does_not_import_the_dashboard(forbidden):
    assert [place for place, module in imports_under(ENGINE) if module[0] == forbidden] == []


def test_every_part_of_the_engine_has_a_layer():
    assert {path.relative_to(ENGINE).with_suffix("").parts[0] for path in ENGINE.rglob("*.py")} <= LEVEL.keys()


def test_only_a_result_imports_from_above():
    assert against_the_order(imports_under(ENGINE)) == {("analysis/result", used) for used in RESULT_REACHES_UP_TO}


def test_a_result_does_so_only_when_asked():
    on_loading = imports_in(parsed(ENGINE / "analysis" / "result.py").body)
    assert against_the_order((("analysis", "result"), module) for module in on_loading) == set()


def test_pages_leave_the_kernels_to_the_engine():
    imports = imports_under(ROOT / "bvs_dashboard")
    assert [place for place, module in imports if module[:2] == ["bvs_engine", "kernels"]] == []


def test_the_dashboard_does_not_import_the_command_line():
    imports = [*imports_under(ROOT / "bvs_dashboard"), *imports_under(ROOT / "pages")]
    assert [place for place, module in imports if module[:2] == ["bvs_engine", "cli"]] == []
