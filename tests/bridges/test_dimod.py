import itertools
import unittest

import numpy as np
import pytest

dimod = pytest.importorskip("dimod")
testing = pytest.importorskip("dimod.testing")
OpffSampler = pytest.importorskip("opff.dimod").OpffSampler


@testing.load_sampler_bqm_tests(OpffSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        testing.assert_sampler_api(OpffSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_best_samples_of_a_bqm(vartype):
    bqm = dimod.generators.gnp_random_bqm(list("abcdefgh"), 0.6, vartype, random_state=1)
    samples = OpffSampler().sample(bqm, num_reads=4, seed=1)
    exact = np.sort(dimod.ExactSolver().sample(bqm).record.energy)
    assert samples.record.energy == pytest.approx(exact[:4])
    assert samples.info["status"] == "optimal"
    assert samples.info["bound"] == pytest.approx(exact[0])


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_polynomials(vartype):
    rng = np.random.default_rng(2)
    labels = ["a", 1, ("b", 2), "c", 0, "d"]
    terms = {t: rng.normal() for size in range(5) for t in itertools.combinations(labels, size)}
    polynomial = dimod.BinaryPolynomial(terms, vartype)
    samples = OpffSampler().sample_poly(polynomial)
    assert samples.vartype is polynomial.vartype
    exact = dimod.ExactPolySolver().sample_poly(polynomial)
    assert samples.first.energy == pytest.approx(exact.first.energy)


def test_empty_polynomials_and_cqms():
    assert OpffSampler().sample_hubo({(): 2.5}).first.energy == 2.5
    assert OpffSampler().sample_cqm(dimod.ConstrainedQuadraticModel()).first.is_feasible


@pytest.mark.parametrize("seed", range(8))
def test_cqms_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    bits = [dimod.Binary("x"), dimod.Binary("y"), dimod.Spin("s")]
    i = dimod.Integer("i", lower_bound=-2, upper_bound=3)
    variables = [*bits, i, dimod.Integer("j", upper_bound=4)]

    def linear(pool=variables):
        return dimod.quicksum(int(rng.integers(-4, 5)) * v for v in pool) + int(rng.integers(3))

    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(linear() * linear() + i * i)
    cqm.add_constraint(linear() * linear() <= 6)
    cqm.add_constraint(linear() >= -2)
    cqm.add_constraint(bits[0] + bits[1] == 1)
    cqm.add_constraint(linear() >= 9, weight=1.5)
    cqm.add_constraint(linear(bits) == 2, weight=0.5, penalty="quadratic")
    exact = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    samples = OpffSampler().sample_cqm(cqm, num_reads=3, seed=seed)
    assert samples.record.is_feasible.all()
    assert samples.record.energy == pytest.approx(np.sort(exact.record.energy)[:3])


def test_an_infeasible_cqm_gives_the_least_violating_sample():
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(dimod.Binary("x") + dimod.Binary("y") >= 3)
    samples = OpffSampler().sample_cqm(cqm)
    assert not samples.first.is_feasible
    assert samples.info["status"] == "infeasible"


def test_real_variables_that_follow_from_the_others_come_back():
    x, s = dimod.Binary("x"), dimod.Spin("s")
    top, total, spare = dimod.Real("top"), dimod.Real("total"), dimod.Real("spare", lower_bound=2.5)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(total + 0 * spare)
    cqm.add_constraint(total - top - 0.25 * x == 0)
    cqm.add_constraint(top + 2 * x + s >= 3.5)
    cqm.add_constraint(top - x - 0.5 * s >= 0)
    best = OpffSampler().sample_cqm(cqm).first
    assert best.sample == {"x": 1, "s": 1, "top": 1.5, "total": 1.75, "spare": 2.5}
    assert best.is_feasible and best.energy == 1.75


def test_a_row_of_small_scale_is_judged_as_the_search_judges_it():
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(2e-7 * dimod.Binary("x") >= 5e-7)
    best = OpffSampler().sample_cqm(cqm).first
    assert not best.is_feasible and not best.is_satisfied[0]
    assert OpffSampler().sample_cqm(cqm, tol=1e-6).first.is_feasible


def test_a_mixed_model_is_refused_by_name():
    cqm = dimod.ConstrainedQuadraticModel()
    flow, other = dimod.Real("flow"), dimod.Real("other")
    cqm.set_objective(dimod.Binary("x") + flow + other)
    cqm.add_constraint(flow + 2 * other >= 1)
    with pytest.raises(ValueError, match="'flow' is continuous"):
        OpffSampler().sample_cqm(cqm)


def test_parameters():
    bqm = dimod.generators.ran_r(1, 40, seed=1)
    start = {v: 1 if v % 3 else -1 for v in bqm.variables}
    assert OpffSampler().sample(bqm, x0=start, target=1e9).first.sample == start
    with pytest.raises(ValueError, match="x0 has no value for 1"):
        OpffSampler().sample(bqm, x0={0: 1})
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="chain_strength"):
        OpffSampler().sample(bqm, chain_strength=2, time_limit=0)
