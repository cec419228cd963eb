"""Inputs that once broke a parser or a writer, and a few more mutations on every run."""

from pathlib import Path

import pytest
from file_checks import check_any_bytes
from hypothesis import given
from hypothesis import strategies as st

from opff._files.reading import load
from opff._files.solutions import load_solution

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


PIECES = [b"a", b"b", b"n", b" ", b"\n", b"1", b"0", b"-", b".", b"e999", b"#", b"\xff\xfe"]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=12).map(b"".join))
def test_any_bytes_as_a_solution(tmp_path, data):
    instance, path = load(Path(__file__).parent / "samples" / "shop.lp"), tmp_path / "any.sol"
    for content in (data, b"c 1\nn " + data):
        path.write_bytes(content)
        try:
            x = load_solution(path, instance)
        except ValueError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
        else:
            assert ((instance.program.lb <= x) & (x <= instance.program.ub)).all()
