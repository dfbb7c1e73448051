"""Imports run one way, and through each folder's __init__."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    {"dc"},
    {"survival"},
    {"rules"},
    {"evaluation"},
    {"plots", "runs", "tables"},
    {"report"},
    {"cli"},
]
HEIGHT = {folder: height for height, layer in enumerate(LAYERS) for folder in sorted(layer)}
PACKAGE = sorted((ROOT / "dcprog").rglob("*.py"))
FOLDERS = [path.parent for path in PACKAGE if path.name == "__init__.py"]
# Start-up time: the command's help, and matplotlib.
LATE_IMPORTS = {"dcprog.cli._commands", "dcprog.report.page"}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in PACKAGE}


def imports(nodes):
    """Each of the project's modules that these statements import, with the name taken from it."""
    for node in nodes:
        if isinstance(node, ast.Import):
            found = [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            whole = [(f"{node.module}.{alias.name}", alias.name) for alias in node.names]
            found = [(m, None) if m in MODULES else (node.module, name) for m, name in whole]
        else:
            continue
        yield from (pair for pair in found if pair[0].startswith(("dcprog", "experiments")))


def tree(path):
    return ast.parse(path.read_bytes())


def offered(package):
    taken = {name for _, name in imports(tree(MODULES[package]).body)}
    return taken | set(getattr(import_module(package), "__all__", ()))


def test_every_folder_has_its_layer():
    assert {folder.name for folder in FOLDERS if folder.parent.name == "dcprog"} - {
        "dcprog"
    } == set(HEIGHT)


@pytest.mark.parametrize("layer", HEIGHT)
def test_a_layer_imports_only_those_below_it(layer):
    for path in (ROOT / "dcprog" / layer).rglob("*.py"):
        for module, _ in imports(ast.walk(tree(path))):
            top, _, rest = module.partition(".")
            other = rest.partition(".")[0]
            assert top == "dcprog", path
            assert other == layer or HEIGHT.get(other, -1) < HEIGHT[layer], (path, module)


def test_other_folders_are_reached_through_their_init():
    for path in [*PACKAGE, *(ROOT / "experiments").rglob("*.py")]:
        for module, name in imports(ast.walk(tree(path))):
            if module not in MODULES:
                continue
            target = MODULES[module]
            if target.name == "__init__.py":
                assert name is None or name in offered(module), (path, name)
            elif target.name.startswith("_"):
                assert target.parent in path.parents, (path, module)


def test_a_name_belongs_to_one_class():
    nodes = [node for path in PACKAGE for node in ast.walk(tree(path))]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_there_are_no_import_circles():
    graph = {
        name: {module for module, _ in imports(tree(path).body)} for name, path in MODULES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_functions_import_only_for_start_up_time():
    for path in PACKAGE:
        functions = [node for node in ast.walk(tree(path)) if isinstance(node, ast.FunctionDef)]
        late = {module for function in functions for module, _ in imports(ast.walk(function))}
        assert late <= LATE_IMPORTS, path


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_a_folder_is_small_and_says_what_it_is_for(folder):
    package = import_module(name_of(folder))
    assert package.__doc__
    assert 0 < len(offered(name_of(folder))) < 25
    assert len(list(folder.glob("*.py"))) <= 14


def test_no_object_reads_the_private_attributes_of_another_modules():
    for path in [*PACKAGE, *(ROOT / "experiments").rglob("*.py")]:
        nodes = list(ast.walk(tree(path)))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        for node in attributes:
            if node.attr.startswith("_") and not node.attr.endswith("__"):
                assert node.attr in own or ast.unparse(node.value) == "self", (path, node.attr)
