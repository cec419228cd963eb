"""Imports run one way, and the public names are those that the manual promises."""

import ast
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


def place_in_tracer(parts):
    """Return where a module stands in the list of each folder on the way to it."""
    folder, place = PACKAGE / "_tracing", []
    for part in parts:
        if not folder.is_dir():
            break
        listed = re.findall(r"(?m)^(\w+)  +\S", (folder / "__init__.py").read_text("utf-8"))
        place.append(listed.index(part))
        folder /= part
    return place


def test_a_module_of_the_tracer_imports_only_those_listed_before_it():
    for path in (PACKAGE / "_tracing").rglob("[!_]*.py"):
        own = place_in_tracer(path.relative_to(PACKAGE / "_tracing").with_suffix("").parts)
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("opff._tracing"):
                for alias in node.names:
                    parts = [*node.module.split(".")[2:], alias.name]
                    assert place_in_tracer(parts) < own, (path.name, parts)


def test_every_public_name_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert not [name for name in opff.__all__ if f"`{name}" not in reference]
