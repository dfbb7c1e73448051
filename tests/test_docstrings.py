"""Public names have numpydoc docstrings, and their examples run."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import dcprog
from dcprog import datasets, dc, plots

PUBLIC = {
    name: getattr(module, name)
    for module in (dcprog, dc, plots, datasets)
    for name in module.__all__
    if name != "__version__"
}

# They serve the package's other folders, and the manual does not list them.
INTERNAL = {"resolved", "minimise", "active_piece", "majorant", "sample"}


def callables(thing):
    """A function, or a class's public methods that this package defines."""
    if inspect.isfunction(thing):
        return [thing]
    methods = [getattr(thing, name, None) for name in dir(thing) if not name.startswith("_")]
    return [
        method
        for method in methods
        if (inspect.isfunction(method) or inspect.ismethod(method))
        and method.__module__.startswith("dcprog")
        and method.__name__ not in INTERNAL
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_returns_are_described(name):
    assert inspect.getdoc(PUBLIC[name])
    for function in callables(PUBLIC[name]):
        text, signature = inspect.getdoc(function) or "", inspect.signature(function)
        described = text.partition("Parameters\n----------")[2]
        assert all(one in described for one in signature.parameters if one != "self"), function
        assert signature.return_annotation is None or "Returns\n-------" in text, function


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name):
        runner.run(example)
    plt.close("all")
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("module", [dcprog, dc])
def test_the_reference_has_every_public_name(module):
    reference = (Path(__file__).parents[1] / "docs" / "reference.rst").read_text(encoding="utf-8")
    listed = set(re.findall(rf":: {module.__name__}\.(\w+)$", reference, flags=re.MULTILINE))
    assert listed >= set(module.__all__) - {"__version__"}
