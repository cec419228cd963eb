"""Imports run one way, and the public names are those that the manual promises."""

import re
from pathlib import Path

import opff

PACKAGE = Path(opff.__file__).parent
LAYERS = [
    *("_extras", "_core", "_display", "_methods", "_driver", "_solve", "_model", "_tracing"),
    *("_conflict", "_functions", "_files", "_bridges", "_batch", "benchmarks"),
    *("dimod", "pyomo", "_cli", "__main__", "__init__"),
]


def test_no_module_imports_from_a_later_layer():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        imported = re.findall(r"(?m)^ *(?:from|import) opff\.(\w+)", path.read_text("utf-8"))
        assert not [name for name in imported if LAYERS.index(name) > LAYERS.index(layer)], path


def test_every_public_name_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert not [name for name in opff.__all__ if f"`{name}" not in reference]
