import importlib
import sys

import pytest
from batches import knapsack

import opff


def hide(monkeypatch, package):
    for name in list(sys.modules):
        if name.partition(".")[0] == package or name == f"opff.{package}":
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, package, None)


@pytest.mark.parametrize("package", ["dimod", "pyomo"])
def test_an_integration_says_what_to_install(monkeypatch, package):
    hide(monkeypatch, package)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        importlib.import_module(f"opff.{package}")


def test_a_plot_says_what_to_install(monkeypatch):
    hide(monkeypatch, "matplotlib")
    with pytest.raises(ImportError, match="pip install matplotlib"):
        opff.solve(knapsack(0)).plot()
