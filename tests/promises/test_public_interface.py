"""Released names keep working. `released.json` may only grow."""

import ast
import inspect
import json
from pathlib import Path

import click

import bvs_engine
from bvs_engine.cli import main

ROOT = Path(__file__).parents[2]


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
    released, current = json.loads(Path(__file__).with_name("released.json").read_text()), current_interface()
    assert [(owner, name) for owner in released for name in released[owner] if name not in current[owner]] == []
