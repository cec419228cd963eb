"""What is particular to MPS, OPB and QPLIB."""

from pathlib import Path

import numpy as np
import pytest
from file_truth import read_text, table_of

SAMPLES = Path(__file__).parent / "samples"


def mps(head="", kind="L", rest=""):
    return (
        f"NAME\n{head}ROWS\n N obj\n {kind} c\n N spare\nCOLUMNS\n M 'MARKER' 'INTORG'\n"
        f" x obj 1 c 1\n y obj 2D0 spare 9\n M 'MARKER' 'INTEND'\nRHS\n c 5\n{rest}ENDATA\n"
    )


@pytest.mark.parametrize("head", ["OBJSENSE MAX\n", "OBJSENSE\n MAXIMIZE\n", "OBJSENSE\nmax\n"])
def test_mps_sense(tmp_path, head):
    assert read_text(tmp_path, "m.mps", mps(head))._task().sign == -1


@pytest.mark.parametrize(
    "text",
    [
        mps().replace("N obj", "N obj $money, in € and 1 2 3"),
        mps().replace(" c 5", " c 5 $ room").replace("spare 9", "$spare"),
        mps().replace(" c", " $c"),
        mps().replace(" L c\n N spare", " N spare\nLAZYCONS 2\n L c"),
        mps("OBJSEN\n MIN\n").replace("'MARKER' 'INTORG'", "`MARKER' `INTORG'"),
        mps() + "IMPORTANCES\nx 2\n",
    ],
    ids=range(6),
)
def test_mps_comments_levels_and_notes(tmp_path, text):
    table = table_of(read_text(tmp_path, "m.mps", text.replace("c 5", "c 0")))
    assert table == {(0, 0): 0, (0, 1): 2}


def test_mps_objective_by_name(tmp_path):
    assert table_of(read_text(tmp_path, "m.mps", mps("OBJNAME spare\n")))[1, 1] == 9


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (3, 5)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5))],
)
def test_mps_ranges(tmp_path, kind, width, sides):
    model = read_text(tmp_path, "m.mps", mps(kind=kind, rest=f"RANGES\n r c {width}\n"))
    program = model._task().program
    assert (*program.row_lb, *program.row_ub) == sides


@pytest.mark.parametrize(
    ("records", "bounds"),
    [
        ("", (0, 1)),
        (" LO b x 2\n", (2, np.inf)),
        (" UP x 4\n", (0, 4)),
        (" MI x\n UI x -3\n", (-np.inf, -3)),
        (" FX b x 3\n", (3, 3)),
        (" FR b x\n", (-np.inf, np.inf)),
        (" LI b x -1\n UP b x 1e30\n", (-1, np.inf)),
        (" PL b x\n", (0, np.inf)),
        (" BV x 1\n", (0, 1)),
        (" BV b x 1\n", (0, 1)),
        (" FX b x 0\n BV b x\n", (0, 0)),
        (" FX b x 1\n BV b x\n", (1, 1)),
        (" MI b x\n BV b x $free\n", (0, 1)),
        (" UP b x 4 $at most\n", (0, 4)),
    ],
)
def test_mps_bounds(tmp_path, records, bounds):
    program = read_text(tmp_path, "m.mps", mps(rest=f"BOUNDS\n{records}"))._task().program
    assert (program.n, program.lb[0], program.ub[0]) == (2, *bounds)


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 4\n y x 3\n",
        "QSECTION obj\n x x 4 y 3\n",
        "QMATRIX\n x x 4\n y x 3\n x y 3\n",
    ],
)
def test_mps_quadratic_objectives(tmp_path, section):
    table = table_of(read_text(tmp_path, "m.mps", mps(rest=section)))
    assert table == {(x, y): 3 * x + 2 * y + 3 * x * y for x in (0, 1) for y in (0, 1)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mps().replace("spare 9", "typo 9"), "line 9: ignored the entry in row 'typo'"),
        (mps(rest=" first c 1\n second c 2\n"), "line 14: ignored 'second'"),
        (mps(rest="BOUNDS\n UP b x -1\n"), "line 14: took a negative upper bound"),
        (mps(rest="BOUNDS\n BV b z\n"), "line 14: added the variable 'z'"),
        ("*SENSE:Maximize\n" + mps(), "line 1: minimising"),
    ],
)
def test_mps_that_readers_take_differently_gets_a_warning(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        read_text(tmp_path, "m.mps", text)


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("min: 2 x1 x1 -3 ~x2 x1 +5 x2 ~x2;", {(0, 0): 0, (0, 1): 0, (1, 0): -1, (1, 1): 2}),
        ("+1 x1 +1 x2>=2;", {(1, 1): 0}),
        ("min:;\n+1*x2 -1*x1 >= +1 ; * old style", {(0, 1): 0}),
        ("max: x10 + 2 x9 + 4;\nrow: -x10 <= -1;", {(0, 1): 5, (1, 1): 7}),
        ("* #variable= 2 #constraint= 1\n1 ~x2\n* remark\n = 1;", {(0, 0): 0, (1, 0): 0}),
        ("* Obj. scale : -0.1\n* Obj. offset : -2\nmin: -1 x1;", {(0,): 0.2, (1,): 0.3}),
    ],
)
def test_opb(tmp_path, text, table):
    assert table_of(read_text(tmp_path, "m.opb", text)) == pytest.approx(table)


def test_qplib_without_constraints_has_no_count_of_them(tmp_path):
    text = "name\nQBN\nminimize\n2 variables\n2\n2 1 6 off\n1 1 2#on\n0\n0\n1\n1e20\n" + "0\n" * 6
    table = table_of(read_text(tmp_path, "m.qplib", text))
    assert table == {(0, 0): 1, (0, 1): 1, (1, 0): 2, (1, 1): 5}


def qplib(old, new):
    return (SAMPLES / "shop.qplib").read_text().replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "text", "line", "message"),
    [
        ("m.mps", "", 1, "expected NAME or ROWS"),
        ("m.mps", mps(kind="X"), 4, "expected a row type"),
        ("m.mps", mps("OBJSENSE UP\n"), 2, "expected MIN or MAX"),
        ("m.mps", mps().replace("spare\n", "c\n"), 5, "expected a new row name"),
        ("m.mps", mps().replace("2D0", "2,5"), 9, "no comma"),
        ("m.mps", mps().replace("2D0", "nan"), 9, "expected a number, found 'nan'"),
        ("m.mps", mps().replace(" 9", ""), 9, "expected a number, found the end of the line"),
        ("m.mps", mps().replace(" 9", " 9 c 1"), 9, "expected the end of the line"),
        ("m.mps", mps(rest=" d 1\n"), 13, "expected a row that ROWS lists"),
        ("m.mps", mps(rest="LIMITS\n"), 13, "expected a section"),
        ("m.mps", mps(rest="BOUNDS\n UP b x\n"), 14, "expected a number"),
        ("m.mps", mps(rest="BOUNDS\n SC b x 1\n"), 14, "semi-continuous variables are not"),
        ("m.mps", mps(rest="SOS\n S1 s\n"), 14, "SOS constraints are not supported"),
        ("m.mps", mps(rest="INDICATORS\n IF c x 1\n"), 14, "indicator constraints are not"),
        ("m.mps", mps(rest="BOUNDS\n UP b z 3\n"), 14, "a variable that COLUMNS lists"),
        ("m.mps", mps().replace("N obj", "N obj 2 1 0 0"), 3, "several objectives"),
        ("m.mps", mps() + "NAME q\nQMATRIX\n x x 1\nENDATA", 15, "no section after ENDATA"),
        ("m.opb", "* only a comment\n", 1, "expected an objective or a constraint"),
        ("m.opb", "min: +1 x1\n+1 x1 >= 1;", 2, "; to end the objective"),
        ("m.opb", "+1 x1 >= 1\n+1 x2 >= 1;", 1, "; to end the constraint"),
        ("m.opb", "+1 x1 > 0;", 1, "expected a term, >=, <= or ="),
        ("m.opb", "+1 000 x1 >= 1;", 1, "expected a variable after"),
        ("m.opb", "+1 ~ >= 1;", 1, "expected a variable"),
        ("m.opb", "min: 1 x1;\nmin: 1 x2;", 2, "one objective"),
        ("m.opb", "soft: 6;\n[2] +1 x1 >= 1;", 1, "soft constraints"),
        ("m.opb", "* #variable= 4000000000 #constraint= 0\n", 1, "claims 4000000000 variables"),
        ("m.qplib", qplib("QGQ", "QXQ"), 3, "expected a problem type"),
        ("m.qplib", qplib("4 # v", "2000000000 # v"), 5, "claims 2000000000 variables"),
        ("m.qplib", qplib("2 # q", "99999999999 # q"), 7, "claims 99999999999 quadratic"),
        ("m.qplib", qplib("2 # q", "1 # q"), 9, "is an earlier count wrong"),
        ("m.qplib", qplib("2 1 4", "5 1 4"), 8, "a variable's number from 1 to 4"),
        ("m.qplib", qplib("2 2.5", "2 2,5"), 12, "no comma"),
        ("m.qplib", qplib("2 # default v", "0 # default v"), 44, "'a' is continuous"),
        ("m.qplib", qplib("2 b\n", "2 a\n"), 58, "distinct variable names"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_faults_name_the_file_and_the_line(tmp_path, name, text, line, message):
    with pytest.raises(ValueError, match=rf"{name}, line {line}: .*{message}"):
        read_text(tmp_path, name, text)
