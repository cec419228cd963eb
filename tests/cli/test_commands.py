"""The command line, called in this process."""

import json
import shutil
from pathlib import Path

import pytest
from file_truth import scip_read, scip_solve

import opff
from opff._cli import main

ROOT = Path(__file__).parents[2]
SHOP_BEST = "a 1\nb 0\nc 0\nn 2\n"
INFEASIBLE = "min: +1 x1 ;\n+1 x1 +1 x2 >= 3 ;\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command among copies of the samples; return its code, output lines and error lines."""
    shutil.copytree(ROOT / "tests" / "files" / "samples", tmp_path, dirs_exist_ok=True)
    shutil.copy(ROOT / "examples" / "projects.lp", tmp_path)
    (tmp_path / "none.opb").write_text(INFEASIBLE)
    (tmp_path / "bad.lp").write_text("min\n x y\n")
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            code = main(command.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return code, out.splitlines(), err.splitlines()

    return run


def strict(line):
    return json.loads(line, parse_constant=pytest.fail)


def test_the_shipped_example(run):
    code, out, err = run("solve projects.lp")
    assert (code, out[0]) == (0, "projects.lp: optimal")
    assert float(out[1].split()[1]) == pytest.approx(scip_solve("projects.lp")[0])
    assert "best" in err[-1] and not any("\r" in line or "\x1b" in line for line in err)


def test_json_has_a_strict_line_for_each_file_and_the_worst_code_counts(run):
    code, out, err = run("solve shop.lp bad.lp none.opb --json --quiet")
    good, bad, none = map(strict, out)
    assert code == 2 and len(err) == 1
    assert (good["file"], good["status"], good["fun"], good["bound"]) == (
        "shop.lp",
        "optimal",
        18,
        18,
    )
    assert (good["gap"], bad["gap"]) == (0, None)
    assert (bad["status"], bad["fun"], bad["feasible"]) == ("error", None, False)
    assert bad["message"].startswith("bad.lp, line 2") and bad.keys() == good.keys()
    assert (none["status"], none["success"], none["maxcv"]) == ("infeasible", False, 1)
    assert run("solve shop.lp none.opb")[0] == 1


def test_an_infeasible_file_gets_the_names_of_the_rows_that_clash(run):
    rows = "few: x + y + z <= 1\n spare: w + z <= 1\n many: x + y - s = 2"
    Path("clash.lp").write_text(f"min w\nst\n {rows}\nbin w x y z\nend")
    code, out, _ = run("solve clash.lp --time-limit 20")
    assert code == 1 and "  conflict   few, many" in out
    assert strict(run("solve clash.lp --json")[1][0])["message"].endswith("conflict: few, many")


def test_solve_then_check(run):
    assert run("solve shop.mps --solution best.sol")[0] == 0
    assert Path("best.sol").read_text() == "a 1\nb 1\nc 0\nn 1\n"
    assert run("check shop.lp best.sol") == (0, ["best.sol: feasible", "  objective  18"], [])


def test_no_solution_is_written_without_a_feasible_point(run):
    code, _, err = run("solve none.opb --solution best.sol --quiet")
    assert code == 1 and "was not written" in err[0] and not Path("best.sol").exists()


def test_a_substituted_variable_is_in_the_solution(run):
    run("solve objvar.lp --solution best.sol")
    assert Path("best.sol").read_text() == "x 1\ny 1\nobjvar -2.5\n"
    assert run("check objvar.lp best.sol")[0] == 0


def test_check_and_solve_agree_on_a_row_of_small_scale(run):
    Path("small.lp").write_text("max x + y st 4e-7 x + 4e-7 y <= 5e-7 bin x y end")
    Path("s").write_text("x 1\ny 1\n")
    assert strict(run("solve small.lp --json")[1][0])["fun"] == 1
    assert run("check small.lp s")[0] == 1


def test_check_names_what_is_broken(run):
    Path("s").write_text("a 1\nc 1\nn 5\n")
    code, out, _ = run("check shop.lp s --json")
    assert code == 1 and strict(out[0])["violations"] == {"room": 1, "band": 3, "one": 1}
    assert "band by 3" in run("check shop.lp s")[1][-1]


@pytest.mark.parametrize(
    "data",
    [
        SHOP_BEST.encode(),
        SHOP_BEST.replace("\n", "\r\n").encode("utf-16"),
        "# Größe\n\n n\t2.0e0 # two\na +0.9999999".encode("cp1252"),
        b"=obj= 16\na 1\nn 2\nb -0\n",
    ],
)
def test_spellings_of_a_solution(run, data):
    Path("s").write_bytes(data)
    assert run("check shop.lp s")[:2] == (0, ["s: feasible", "  objective  16"])


@pytest.mark.parametrize("name", ["spaced.mps", "hash.lp"])
def test_names_with_blanks_and_hashes_come_back(run, name):
    Path("hash.lp").write_text("max #a + x#1 st bin #a x#1 end")
    solved = strict(run(f"solve {name} --solution s --json")[1][0])
    assert strict(run(f"check {name} s --json")[1][0])["fun"] == solved["fun"] > 1


def test_a_name_may_hold_a_blank_and_then_a_hash(run):
    Path("m.mps").write_text(Path("spaced.mps").read_text().replace("item a", "lot #1"))
    solved = strict(run("solve m.mps --solution s --json")[1][0])
    assert strict(run("check m.mps s --json")[1][0])["fun"] == solved["fun"]


@pytest.mark.filterwarnings("default::UserWarning")
def test_an_empty_solution_gets_a_warning(run):
    Path("s").write_text("\n")
    assert run("check shop.lp s")[2] == ["opff: warning: s: it is empty, so every variable is 0"]


def test_a_solution_from_scip(run):
    scip = scip_read("projects.lp")
    scip.optimize()
    scip.writeBestSol("s")
    code, out, _ = run("check projects.lp s --json")
    assert code == 0 and strict(out[0])["fun"] == pytest.approx(scip.getObjVal())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nz 1", "line 2: expected a variable of the model, found 'z'"),
        ("a 1\na 0", "line 2: variable 'a' already has a value on line 1"),
        ("a 0,5", "line 1: expected a number"),
        ("a nan", "line 1: expected a number"),
        ("a,1", "line 1: expected a name, a blank and a value"),
        ("a 0.5", "line 1: variable 'a' is 0.5, but must be an integer from 0 to 1"),
        ("\nn 10", "line 2: variable 'n' is 10, but must be an integer from -2 to 5"),
    ],
)
def test_faults_in_a_solution(run, text, message):
    Path("s").write_text(text)
    for command in ("check shop.lp s", "solve shop.lp --x0 s"):
        code, out, err = run(command)
        assert (code, out, len(err)) == (2, [], 1) and f"s, {message}" in err[0]


def test_a_start_that_meets_the_target_is_the_answer(run):
    Path("s").write_text(SHOP_BEST)
    result = strict(run("solve shop.lp --x0 s --target -1e5 --json")[1][0])
    assert result["fun"] >= 16 and "target" in result["message"]


def test_competition_lines(run):
    code, out, _ = run("solve bits.opb --pb")
    assert code == 0 and out[-3:] == ["o -3", "s OPTIMUM FOUND", "v -x1 x2 x3 x4"]
    assert all(line.startswith("o ") for line in out[:-2])
    assert run("solve none.opb --pb")[:2] == (1, ["s UNSATISFIABLE"])
    assert run("solve shop.lp --pb")[:2] == (2, ["s UNSUPPORTED"])
    for objective in ("min: +0 x1 ;", "min: ;"):
        Path("zero.opb").write_text(f"{objective}\n+1 x1 >= 1 ;")
        assert run("solve zero.opb --pb")[:2] == (0, ["o 0", "s OPTIMUM FOUND", "v x1"])
    Path("decision.opb").write_text("+1 x1 -1 x2 >= 1 ;")
    assert run("solve decision.opb --pb")[:2] == (0, ["s SATISFIABLE", "v x1 -x2"])


def test_a_journal_spares_what_is_done(run):
    command = "solve shop.lp bits.opb --journal j --json --seed 1"
    first, size = run(command)[:2], Path("j").stat().st_size
    assert first[0] == 0 and sorted(strict(line)["fun"] for line in first[1]) == [-3, 18]
    assert run(command)[:2] == first and Path("j").stat().st_size == size
    code, _, err = run("solve none.opb --journal j --seed 1")
    assert code == 2 and len(err) == 1


def test_plot(run):
    pytest.importorskip("matplotlib")
    code, _, err = run("solve shop.lp --plot run.txt")
    assert code == 2 and "expected a suffix" in err[0]
    assert run("solve shop.lp --plot run.PNG")[0] == 0
    assert Path("run.PNG").read_bytes().startswith(b"\x89PNG")


def test_convert(run):
    assert run("convert shop.qplib copy.mps.gz") == (0, [], [])
    assert opff.solve(opff.read("copy.mps.gz")).fun == 18


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.lp", "absent.lp: No such file"),
        ("solve bad.lp", "bad.lp, line 2: expected"),
        ("solve shop.lp --time-limit -1", "--time-limit must be"),
        ("solve shop.lp --time-limit nan", "--time-limit must be"),
        ("solve shop.lp --time-limit soon", "--time-limit"),
        ("solve shop.lp --workers 0", "--workers"),
        ("solve shop.lp --seed -1", "--seed must be"),
        ("solve shop.lp --method best", "invalid choice"),
        ("solve shop.lp --json --pb", "not allowed with"),
        ("solve shop.lp shop.mps --solution s", "--solution goes with one file"),
        ("solve shop.lp --solution shop.lp", "would overwrite"),
        ("solve shop.lp --solution absent/s", "folder does not exist"),
        ("convert shop.lp copy.opb", "cannot hold variable 'n'"),
        ("convert shop.lp absent/copy.lp", "No such file"),
        ("optimise", "invalid choice"),
    ],
)
def test_an_error_is_one_line_and_code_2(run, command, message):
    code, out, err = run(command)
    assert (code, out, len(err)) == (2, [], 1) and message in err[0]


def test_help_and_version(run):
    assert run("--version") == (0, [f"opff {opff.__version__}"], [])
    for command in ("", "solve", "check", "convert", "paper"):
        code, out, _ = run(f"{command} --help")
        assert code == 0 and out[0].startswith(f"usage: opff {command}")
