"""Inputs that once broke a parser or a writer, and a few more mutations on every run."""

from pathlib import Path

import pytest
from file_checks import check_any_bytes
from hypothesis import given
from hypothesis import strategies as st

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
FINDINGS = {
    "an infinite bound, written.lp": b"General\n n\nEnd",
    "a range that overflows.mps": (
        b"ROWS\n G c\nRHS\n c 1.7976931348623157e308\nRANGES\n c 1e299\nENDATA"
    ),
}

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")]


@pytest.mark.parametrize("name", FINDINGS)
def test_findings(name):
    check_any_bytes(FINDINGS[name], Path(name))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
@given(where=st.floats(0, 1), cut=st.integers(0, 9), new=st.text("0129e.-+ \n*xn[:", max_size=6))
def test_mutations(path, where, cut, new):
    data = path.read_bytes()
    start = int(where * len(data))
    check_any_bytes(data[:start] + new.encode() + data[start + cut :], path)
