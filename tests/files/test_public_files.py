"""Files that other tools wrote, against the referee, SCIP and each other."""

import numpy as np
import pytest
from file_truth import scip_solve

import opff
from opff._files.reading import load

SPREAD = [
    "QPLIB_0633.lp",
    "QPLIB_1976.lp",
    "QPLIB_2055.lp",
    "QPLIB_3506.lp",
    "G14.lp",
    "jeu_100_25_1.lp",
    "mknapcb1-00.lp",
    "chimera_mis-01.lp",
    "hmittelman.opb",
    "factor-mod-81.opb",
    "90_rounds_0_errors.opb",
    "autocorr_bern25-13.opb",
    "mds_50_25_5.opb",
]
SOLVABLE = [
    "MANN_a9.clq.lp",
    "fixed-binary.lp",
    "stein27_inf.lp",
    "test_empty_constraint.lp",
    "test_empty_objective.lp",
    "test_integer.lp",
    "test_nameless_constraint.lp",
    "test_nameless_objective.lp",
    "test_quadratic_binary.lp",
    "test_variable_multiple_times.lp",
    "enigma.mps",
    "lseu.mps",
    "p0548.mps",
    "tltr.mps",
    "test-bounds-bv.mps",
    "test-obj-offset.mps",
    "example-lin.opb",
    "example-nlc-1.opb",
    "normalized-bsg_10_4_5.opb",
]
CONTINUOUS = [
    "qjh.lp",
    "no-newline-eof.lp",
    "2821-qmatrix.mps",
    "2821-quadobj.mps",
    "ranges.mps",
    "test-implicit-bv.mps",
]


def random_points(n):
    rng = np.random.default_rng(0)
    return [(rng.random(n) < density).astype(np.int64) for density in (0.05, 0.5, 0.9)]


def test_the_whole_corpus_loads(shared):
    sizes = [load(path).program.n for path in (shared / "instances").glob("*.gz")]
    assert len(sizes) == 63 and min(sizes) > 0


@pytest.mark.parametrize("name", SPREAD)
def test_the_referee_agrees_on_random_points(shared, referee, name):
    path = shared / "instances" / f"{name}.gz"
    model, truth = opff.read(path), referee.read(path)
    task, names = model._task(), np.array(model.names)
    assert sorted(names) == sorted(truth.names) and (task.sign < 0) == truth.maximize
    for x in random_points(len(names)):
        point, (objective, broken) = task.assess(x), truth.score(names[x == 1])
        assert task.sign * point.f == pytest.approx(float(objective), rel=1e-12)
        assert (point.excess > 1e-6).sum() == broken


@pytest.mark.parametrize("number", ["0067", "0633", "0752", "1976", "2055", "3506", "3815"])
def test_qplib_is_the_same_function_as_its_lp_file(shared, number):
    qplib = opff.read(shared / "formats" / f"QPLIB_{number}.qplib")._task()
    model = opff.read(shared / "instances" / f"QPLIB_{number}.lp.gz")
    lp, numbers = model._task(), [int(name[1:]) for name in model.names]
    assert qplib.sign == lp.sign
    for x in random_points(len(numbers)):
        first, second = qplib.assess(x), lp.assess(x[np.argsort(np.argsort(numbers))])
        assert first.f == pytest.approx(second.f) and first.excess == pytest.approx(second.excess)


@pytest.mark.filterwarnings("ignore:.*ROWS does not list")
@pytest.mark.parametrize("name", SOLVABLE)
def test_scip_agrees_before_and_after_a_conversion(shared, tmp_path, name):
    path = shared / "formats" / name
    model, copy = opff.read(path), tmp_path / f"copy{path.suffix}"
    opff.write(model, copy)
    optimum, values = scip_solve(path)
    assert scip_solve(copy)[0] == pytest.approx(optimum, abs=1e-5)
    if optimum is not None:
        task = model._task()
        point = task.assess(np.array([round(values[name]) for name in model.names]))
        assert point.feasible and task.sign * point.f == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_variables_are_refused_by_name(shared, name):
    with pytest.raises(ValueError, match=r"variable '[xX]\d' is continuous"):
        opff.read(shared / "formats" / name)
