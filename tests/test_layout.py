"""Imports run one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "dcprog"
BELOW = {
    "dc": set(),
    "survival": set(),
    "rules": {"dc", "survival"},
    "files": {"dc", "survival", "rules"},
    "report": {"dc", "survival", "rules"},
    "cli": {"dc", "survival", "rules", "files", "report"},
}


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    modules = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                modules |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
    layers = {name.split(".")[1] for name in modules if name.startswith("dcprog.")} & set(BELOW)
    assert layers - {layer} <= BELOW[layer]
    assert not any(name.startswith("experiments") for name in modules)
