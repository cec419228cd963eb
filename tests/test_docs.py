"""The manual's code and the examples run as pasted, and the manual's links lead somewhere."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
OPTIONAL = ["dimod", "distributed", "matplotlib", "pyomo", "sklearn"]  # Its page is skipped.
PEERS = ["deap", "ortools"]  # Only the block that imports it is left out.


def code_of(page):
    absent = [peer for peer in PEERS if find_spec(peer) is None]
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8"))
    return "\n".join(b for b in blocks if not any(f"from {peer}" in b for peer in absent))


EXAMPLES = {page.name: code for page in PAGES if (code := code_of(page))}
EXAMPLES |= {path.name: path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.py"))}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, tmp_path, monkeypatch):
    for package in OPTIONAL:
        if package in EXAMPLES[page]:
            pytest.importorskip(package)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "page.py").write_text(EXAMPLES[page], "utf-8")
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
