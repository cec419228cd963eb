import numpy as np
import pytest
from file_truth import read_text, table_of

from _opff.files.lp import CONSTANT_NOTE


@pytest.fixture
def read(tmp_path):
    return lambda text: read_text(tmp_path, "m.lp", text)


def lp(objective="x + y", rows="", bounds="", kinds="Binary\n x y"):
    return f"Minimize\n {objective}\nSubject To\n {rows}\nBounds\n {bounds}\n{kinds}\nEnd\n"


def expected(objective=lambda x, y: x + y, holds=lambda x, y: True):
    return {(x, y): objective(x, y) for x in (0, 1) for y in (0, 1) if holds(x, y)}


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("obj: 0 x + y - [ x^2 ]/2", lambda x, y: y - x / 2),
        ("[ 3 x * y + x ^ 2 - 4 y*x ] / 2", lambda x, y: (x - x * y) / 2),
        ("x - [ - 2 x * y ] /2 + [ y^2 ]/ 2.0", lambda x, y: x + x * y + y / 2),
        ("2x+3y+x", lambda x, y: 3 * x + 3 * y),
        ("2 * x + -1.5e1y - -.5", lambda x, y: 2 * x - 15 * y + 0.5),
        ("7 + x \\ a comment + 3 x\n + 2.\n y", lambda x, y: 7 + x + 2 * y),
        ("cost :\n x + 3 x * y + [ ] / 2 + 4", lambda x, y: x + 3 * x * y + 4),
        ("obj:", lambda x, y: 0),
    ],
)
def test_objectives(read, text, objective):
    assert table_of(read(lp(text))) == expected(objective)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        *((f"x + y {r} 1", lambda x, y: x + y <= 1) for r in ("<=", "=<", "<", "< =", "\u2264")),
        *((f"c: x + y{r}1", lambda x, y: x + y >= 1) for r in (">=", "=>", ">", "\u2265")),
        *((f"c:x+y {r} +1", lambda x, y: x + y == 1) for r in ("=", "==")),
        ("[ 2 x * y ] >= 2", lambda x, y: x and y),
        ("x + x - y + 1 <= 1", lambda x, y: not x),
        ("1 <= x + 2 y <= 2", lambda x, y: x != y),
        ("2 >= x + 2 y >= 1", lambda x, y: x != y),
        ("1 <= x", lambda x, y: x),
        ("a: x <= 0 b: y >= 1", lambda x, y: y > x),
        ("c: x <= 0\n c: y\n >=\n 1", lambda x, y: y > x),
        ("<= 9\n c: >= -1e30\n 0 x <= inf\n 3 <= 4", lambda x, y: True),
        ("c: >= 1", lambda x, y: False),
        ("1st: x >= 1\n end: y >= 1\n bounds: x + y = 2", lambda x, y: x and y),
        ("Lazy Constraints 2\n x + y <= 1", lambda x, y: x + y <= 1),
        ("Lazy Constraints\n x + y <= 1", lambda x, y: x + y <= 1),
    ],
)
def test_rows(read, text, holds):
    assert table_of(read(lp(rows=text))) == expected(holds=holds)


@pytest.mark.parametrize(
    ("text", "lb", "ub"),
    [
        ("", 0, np.inf),
        ("x <= 4.5", 0, 4),
        ("-2.5 <= x <= 1e9", -2, 1e9),
        ("7 >= x >= 3", 3, 7),
        ("x >= -Infinity\n x <= 1\n x <= 2", -np.inf, 2),
        ("-1e30 <= x <= +INF", -np.inf, np.inf),
        ("x FREE", -np.inf, np.inf),
        ("x = 3", 3, 3),
    ],
)
def test_bounds_of_integers(read, text, lb, ub):
    program = read(lp("x", bounds=text, kinds="Generals x"))._task().program
    assert (program.lb[0], program.ub[0]) == (lb, ub)


@pytest.mark.parametrize("bounds", ["x <= -1", "x >= 2", "0.2 <= x <= 0.8"])
def test_crossed_bounds_leave_no_feasible_point(read, bounds):
    assert table_of(read(lp(bounds=bounds))) == {}


@pytest.mark.parametrize(
    "text",
    [
        "MAXIMISE\n x + y\nsuch that\n x + y <= 1\nBINARIES\n x y\nEND",
        "max: x + y\ns.t.\n x + y <= 1\nbin\n x y\ngen\nsemi\nsos\nend",
        "Maximum x + y st x + y <= 1 bounds x <= 1 integers x bin y end",
        "Maximize\n x + y\nSubject  to:\n x + y <= 1\nBin\n x y\nBound\n x free\nEnd\n\\ bye",
    ],
)
def test_spellings_of_headings(read, text):
    model = read(text)
    assert model._task().sign == -1
    assert table_of(model) == expected(holds=lambda x, y: x + y <= 1)


@pytest.mark.parametrize(
    "name", ["x[1,-2]", "x(a,b)", "x#1", "e1", "größe", "a.b", "bin", "end", "st", "max", "free"]
)
def test_names(read, name):
    model = read(lp(f"y + {name}", f"{name} + y >= 1", f"{name} <= 1", f"Binary\n {name} y"))
    assert model.names == ["y", name]
    assert table_of(model) == expected(holds=lambda x, y: x + y >= 1)


def test_blanks_alone_part_the_names_in_a_file_by_gurobi(read):
    text = lp("x-1 + 1e-01 2y", "2y >= 1", "2y <= 1", "Binaries\n x-1 2y")
    model = read("\\ LP format - for model browsing. Use MPS format.\n" + text)
    assert model.names == ["x-1", "2y"]
    assert table_of(model) == {(0, 1): 0.1, (1, 1): 1.1}


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_declared_encoding_applies_unless_the_file_is_utf8(read, encoding):
    text = "\\ENCODING=ISO-8859-1\n" + lp("Köln", kinds="Binary\n Köln")
    assert read(text.encode(encoding)).names == ["Köln"]


def test_the_written_constant_stays_a_variable_if_an_edit_uses_it(read):
    text = f"{CONSTANT_NOTE}\nMinimize\n x\n + 5 Constant\nSubject To\n{{}}Bounds\n Constant = 1\n"
    text += "Binary\n x\nEnd"
    assert table_of(read(text.format(""))) == {(0,): 5, (1,): 6}
    assert table_of(read(text.format(" x + Constant >= 2\n"))) == {(1, 1): 6}


def test_a_continuous_variable_fixed_at_a_whole_value_is_taken(read):
    model = read(lp("x + 5 ONE_VAR_CONSTANT", "", "1 <= ONE_VAR_CONSTANT <= 1", "binary x"))
    assert table_of(model) == {(0, 1): 5, (1, 1): 6}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "expected Minimize or Maximize"),
        ("max: 3 x + 2 y;\nc1: x + y <= 4;\n", 1, "lp_solve"),
        (lp("x y"), 2, r"expected \+ or -.*found 'y'"),
        (lp("x + 1,5 y"), 2, "decimal point and no comma, found '1,5'"),
        (lp("x + 1.000.000 y"), 2, "one decimal point"),
        (lp("x + 1e999 y"), 2, "too large"),
        (lp("[ x * y ]"), 2, "expected / 2.*found 'Subject' on line 3"),
        (lp("[ x * y ] / 4"), 2, "expected / 2"),
        (lp("[ x ^ 3 ] / 2"), 2, "the power 2"),
        (lp("[ x ^ 2.5 ] / 2"), 2, "the power 2"),
        (lp("[ x * y * x ] / 2"), 2, "degree two"),
        (lp("[" * 100_000), 2, "expected a number or a variable"),
        (lp("x" * 20_000), 2, "longer than the limit"),
        (lp("1" * 2_000 + " x"), 2, "longer than the limit"),
        (lp("multi-objectives"), 2, "several objectives"),
        (lp(rows="[ x * y ] / 2 <= 1"), 4, "no division"),
        (lp(rows="x + <= 1"), 4, "expected a number or a variable"),
        (lp(rows="x <=\n c: y <= 1"), 4, "expected a number on the right.* on line 5"),
        (lp(rows="x + y\n c: y <= 1"), 4, "<=, >= or =, found 'c:' on line 5"),
        (lp(rows="x <= y"), 4, "expected a number on the right"),
        (lp(rows="x <= 2 y"), 4, "expected the end of the line"),
        (lp(rows="x <= 1 000\n y <= 1"), 4, "expected the end of the line"),
        (lp(rows="x <= nan"), 4, "expected a number"),
        (lp(rows="x >= inf"), 4, "some number meets"),
        (lp(rows="x <> 1"), 4, "expected a number"),
        (lp(rows="0 <= x >= 1"), 4, "same way"),
        (lp(rows="x = 1 -> y = 0"), 4, "indicator constraints are not supported"),
        (lp(rows="[ x * z ] >= 1"), 4, "variable 'z' is continuous"),
        (lp(bounds="x 1"), 6, "expected <=, >=, = or free"),
        (lp(kinds="General\n x y\nBinarys\n x"), 9, "heading such as Binary"),
        (lp(kinds="SOS\n s1: S1:: x:1 y:2"), 8, "SOS constraints are not supported"),
        (lp(kinds="Semi-Continuous\n x"), 8, "semi-continuous variables are not supported"),
        (lp(kinds="General Constraints\n g: x = MAX ( y )"), 8, "general constraints are not"),
        (lp() + "x <= 1\n", 10, "nothing after End"),
        (lp("größe").encode("cp1252"), 2, "save the file as UTF-8"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_faults_name_the_file_and_the_line(read, text, line, message):
    with pytest.raises(ValueError, match=rf"m\.lp, line {line}: .*{message}"):
        read(text)
