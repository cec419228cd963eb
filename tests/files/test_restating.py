"""Integers too large for a float."""

import itertools

import pytest
from file_truth import best_of, read_text, table_of
from hypothesis import given, settings
from hypothesis import strategies as st

NEAR_HUGE = st.builds(
    lambda base, times, small: base * times + small,
    st.sampled_from([0, 0, 2**52, 2**53, 2**64, 10**25]),
    st.integers(-2, 2),
    st.integers(-3, 3),
)


@settings(max_examples=300)
@given(st.lists(NEAR_HUGE, min_size=4, max_size=4), st.sampled_from([">=", "<=", "=="]))
def test_huge_rows_are_exact_or_refused(tmp_path_factory, numbers, relation):
    a, b, c, side = numbers
    text = f"{a:+} x1 {b:+} ~x2 {c:+} x1 x3 {relation} {side} ;"
    try:
        model = read_text(tmp_path_factory.getbasetemp(), "huge.opb", text)
    except ValueError as error:
        assert "line 1: constraint 'c1' has integers" in str(error)
        assert abs(a) + abs(b) + abs(c) >= 2**53
        return
    excess = {
        (x, y, z): a * x + b * (1 - y) + c * x * z - side
        for x, y, z in itertools.product((0, 1), repeat=3)
    }
    signs = {">=": (0, 1), "<=": (-1, 0), "==": (0,)}[relation]
    assert set(table_of(model)) == {x for x, e in excess.items() if (e > 0) - (e < 0) in signs}


def test_a_big_m_is_cut_down(tmp_path):
    text = "min\n n\nst\n n - 1e20 b <= 0\nbounds\n n <= 2\ngen n\nbin b\nend"
    assert set(table_of(read_text(tmp_path, "m.lp", text))) == {(0, 0), (0, 1), (1, 1), (2, 1)}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.opb", "min: +9007199254740993 x1 -9007199254740992 x2;"),
        ("m.opb", "min: +4503599627370496 x1 +4503599627370496 x2 +1 x3;"),
        ("m.lp", "min 9007199254740993 x + y st bin x y end"),
        ("m.lp", "min st 9007199254740993 x - 9007199254740992 y = 1 bin x y end"),
        ("m.lp", "min [ 9007199254740993 x * y + x ^2 ] / 2 st bin x y end"),
        ("m.lp", "min st 1000 x + y = 9007199254740993 gen x y end"),
        ("m.lp", "min x st bounds x >= 9007199254740993 gen x end"),
    ],
)
def test_what_would_round_is_refused(tmp_path, name, text):
    with pytest.raises(ValueError, match=r"line 1: .*past 2\^53"):
        read_text(tmp_path, name, text)


def test_a_huge_objective_with_a_huge_common_divisor_is_taken(tmp_path):
    assert best_of(read_text(tmp_path, "m.lp", "max 1e30 x - 3e30 y st bin x y end")) == 1e30
