"""Released names keep working. `released.json`, `taught.json` and `fit_keywords.txt` may only grow."""

import ast
import inspect
import json
import pkgutil
import re
from pathlib import Path

import click
import pytest

import bvs_engine
from bvs_engine.cli import main
from tests.promises.seeded import frame

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
TAUGHT = json.loads((HERE / "taught.json").read_text())


def current_interface():
    """Each Python name's arguments and attributes, each command's flags, and the pages' addresses."""
    found = {}
    for name in bvs_engine.__all__:
        value = getattr(bvs_engine, name)
        attributes = [attribute for attribute in vars(value) if not attribute.startswith("_")]
        is_error = isinstance(value, type) and issubclass(value, Exception)
        found[name] = sorted({*attributes, *([] if is_error else inspect.signature(value).parameters)})
    context = click.Context(main)
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        found[f"bvs {name}"] = sorted(flag for each in parameters for flag in (*each.opts, *each.secondary_opts))
    navigation = ast.parse((ROOT / "bvs_dashboard" / "navigation.py").read_text(encoding="utf-8"))
    keywords = (node for node in ast.walk(navigation) if isinstance(node, ast.keyword))
    found["pages"] = sorted(node.value.value for node in keywords if node.arg == "url_path")
    return found


def test_nothing_that_was_released_has_gone():
    released, current = json.loads((HERE / "released.json").read_text()), current_interface()
    assert [(owner, name) for owner in released for name in released[owner] if name not in current[owner]] == []


@pytest.mark.parametrize("path", TAUGHT)
def test_what_the_manual_taught_can_be_imported_and_takes_its_arguments(path):
    parameters = inspect.signature(pkgutil.resolve_name(path)).parameters
    assert [name for name in parameters if name in TAUGHT[path]] == TAUGHT[path]


@pytest.mark.parametrize("method", [bvs_engine.Run, bvs_engine.Run.start, bvs_engine.Run.open])
def test_a_run_takes_the_keyword_line(method):
    assert "line" in inspect.signature(method).parameters


def is_unknown(keyword):
    """No value suits every keyword, so this reads why `fit` refuses one that suits none."""
    with pytest.raises((ValueError, TypeError, AttributeError)) as caught:
        bvs_engine.fit(frame(), "y", **{"store": False, "chains": 0, keyword: object()})
    return re.search(f"(no setting|unexpected keyword argument) '{keyword}'", str(caught.value))


def test_fit_knows_each_released_keyword():
    assert is_unknown("no_such_keyword")
    assert list(filter(is_unknown, (HERE / "fit_keywords.txt").read_text().split())) == []
