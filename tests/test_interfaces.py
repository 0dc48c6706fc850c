"""What a layer may touch of another, as far as the import contracts cannot say it."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from forest.io.registry import registry

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("forest/**/*.py"), *ROOT.glob("schemes/**/*.py")])
OUTER_LAYERS = "forest/cli", "forest/formats", "forest/solvers"
#: The standard library's own public names with an underscore.
OF_TUPLES = {"_replace", "_asdict", "_fields", "_make"}


def layer_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return "schemes" if parts[0] == "schemes" else "/".join(parts[:2])


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_TUPLES


def defined_in(path):
    for node in nodes_of(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", None) or getattr(node, "id", None)


def attributes_in(path):
    return {node.attr for node in nodes_of(path) if isinstance(node, ast.Attribute)}


def test_an_underscore_attribute_stays_in_its_layer():
    defined = {(layer_of(path), name) for path in SOURCES for name in defined_in(path)}
    ours = {name for _, name in defined}
    assert [
        f"{path.relative_to(ROOT)}: {name}"
        for path in SOURCES
        for name in attributes_in(path) & ours
        if is_private(name) and (layer_of(path), name) not in defined
    ] == []


def test_no_module_imports_an_underscore_name():
    assert [
        f"{path.relative_to(ROOT)}: {alias.name}"
        for path in SOURCES
        for node in nodes_of(path)
        if isinstance(node, ast.ImportFrom) and re.match("forest|schemes", node.module or "forest")
        for alias in node.names
        if is_private(alias.name)
    ] == []


def test_the_command_and_the_plugins_do_without_the_internal_interface():
    outer = [path for path in SOURCES if layer_of(path) in OUTER_LAYERS]
    assert outer and [path for path in outer if "internal" in attributes_in(path)] == []


@pytest.mark.parametrize(
    "name", [name for (kind, name), origin in registry().origins.items()
             if kind.__name__ == "Solver" and origin == "built in"]
)  # fmt: skip
def test_a_solver_is_named_in_its_own_module_alone(name):
    users = [
        path
        for path in SOURCES
        if any(isinstance(node, ast.Constant) and node.value == name for node in nodes_of(path))
    ]
    assert [layer_of(path) for path in users] == ["forest/solvers"]
