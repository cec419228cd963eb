import itertools

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("opff.pyomo")
from pyomo.core.expr import MaxExpression, MinExpression, NotEqualExpression  # noqa: E402

Condition = pyo.TerminationCondition


def solve(model, **arguments):
    return pyo.SolverFactory("opff").solve(model, **arguments)


def small():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.y = pyo.Var(domain=pyo.Integers, bounds=(-2.5, 3.5))
    model.p = pyo.Param(initialize=0.3, mutable=True)
    model.price = pyo.Param(
        range(-2, 4), range(3), initialize=lambda _, i, j: (5 * i + j) % 7 - 2.5
    )
    model.fixed = pyo.Var(initialize=1.5)
    model.fixed.fix()
    model.total = pyo.Expression(expr=model.x[0] + 2 * model.x[1] - model.x[2] + model.y)
    model.band = pyo.Constraint(expr=(-1, model.total * model.x[0] + model.y**2, 7))
    return model


def spin_glass(n=60):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), domain=pyo.Binary)
    q = np.random.default_rng(0).normal(size=(n, n)).tolist()
    x = model.x
    model.cost = pyo.Objective(expr=sum(q[i][j] * x[i] * x[j] for i in x for j in x))
    return model


FORMULAS = {
    "polynomial": lambda m: m.total**3 - m.fixed * m.x[0] * m.x[1] * m.y * m.y + 4,
    "product of sums": lambda m: -(m.total + m.p) * (m.y - m.x[2]) / 4,
    "ratio": lambda m: (m.y + m.p) / (m.total + 4.5),
    "powers": lambda m: 2**m.total - (m.y + 3) ** m.x[1] + (m.y + 3) ** 0.5 + m.y**2,
    "constants": lambda m: pyo.exp(m.fixed) * m.y + m.fixed**m.p,
    "absolute": lambda m: abs(m.total - 1.2) + abs(m.y),
    "branch": lambda m: pyo.Expr_if(m.total >= 2, m.y * m.p, 1 - m.x[0]),
    "branch on equality": lambda m: pyo.Expr_if(m.y == 1, 9, m.total),
    "branch on a difference": lambda m: pyo.Expr_if(NotEqualExpression((m.y, 1)), m.total, 9),
    "big M": lambda m: 1e18 * (1 - m.x[0]) + m.y + m.p,
    "look-up": lambda m: m.price[m.y, m.x[0] + m.x[1]] * m.total - m.price[1 - m.y, 0],
    "choice of a variable": lambda m: m.x[m.x[0] + m.x[1]] * m.y - m.x[2] / 3,
    "branch on a range": lambda m: pyo.Expr_if(pyo.inequality(0, m.y, 2, strict=True), -9, m.y),
    "branch on a constant": lambda m: pyo.Expr_if(m.fixed <= 1, m.y, m.total),
    "extremes": lambda m: MaxExpression((m.y, m.total, 1)) - MinExpression((m.y, m.x[0])),
    "acosh": lambda m: pyo.acosh(m.total + 4),
    "logarithms": lambda m: pyo.log(m.total + 4) - pyo.log10(m.y + 3) + pyo.sqrt(m.y + 2),
} | {
    name: lambda m, name=name: getattr(pyo, name)(m.total / 7) + m.x[2] / 9
    for name in "sin cos tan sinh cosh tanh asin acos atan asinh atanh exp ceil floor".split()  # noqa: SIM905
}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("formula", FORMULAS)
def test_against_pyomos_own_evaluation(formula, sense):
    model = small()
    model.goal = pyo.Objective(expr=FORMULAS[formula](model), sense=sense)
    values = []
    for *bits, model.y.value in itertools.product([0, 1], [0, 1], [0, 1], range(-2, 4)):
        model.x.set_values(dict(enumerate(bits)))
        if -1 <= pyo.value(model.band.body) <= 7:
            values.append(sense * pyo.value(model.goal))

    results = solve(model)
    pyo.assert_optimal_termination(results)
    assert pyo.value(model.goal) == pytest.approx(sense * min(values))
    assert results.problem.lower_bound == pytest.approx(sense * min(values))
    assert results.problem.upper_bound == pytest.approx(sense * min(values))
    assert model.fixed.value == 1.5


def test_only_the_active_parts_count_and_changes_are_seen():
    model = small()
    model.block = pyo.Block()
    model.block.cap = pyo.Constraint(expr=model.y <= model.p)
    model.goal = pyo.Objective(expr=model.y, sense=pyo.maximize)
    for change, best in (
        (lambda: None, 0),
        (lambda: model.p.set_value(1), 1),
        (model.block.deactivate, 2),
        (model.band.deactivate, 3),
        (lambda: model.y.fix(-1), -1),
    ):
        change()
        solve(model)
        assert model.y.value == best


def test_no_objective():
    model = small()
    model.exact = pyo.Constraint(expr=model.total == 4)
    solve(model)
    assert pyo.value(model.total) == 4


@pytest.mark.parametrize("cause", ["row", "fixed", "bounds"])
def test_infeasible_models_load_nothing(cause):
    model = small()
    if cause == "bounds":
        model.y.bounds = 0.2, 0.8
    else:
        model.never = pyo.Constraint(expr=(model.total if cause == "row" else model.fixed) >= 9)
    assert solve(model).solver.termination_condition == Condition.infeasible
    assert model.y.value is None


def test_unproven_answers_are_not_called_optimal():
    model = spin_glass()
    results = solve(model, timelimit=0)
    assert results.solver.termination_condition == Condition.maxTimeLimit
    results = solve(model, options={"target": -5, "seed": 1})
    assert results.solver.termination_condition == Condition.feasible
    assert results.problem.lower_bound < results.problem.upper_bound <= -5
    assert results.problem.upper_bound == pytest.approx(pyo.value(model.cost))


def test_no_time_to_read_a_large_model():
    model = spin_glass(100)
    results = solve(model, timelimit=0)
    assert results.solver.termination_condition == Condition.maxTimeLimit
    assert "reading" in results.solver.message and model.x[0].value is None


def test_warm_start():
    model = spin_glass()
    start = {i: i % 2 for i in model.x}
    model.x.set_values(start)
    model.x[0].value = None
    with pyo.SolverFactory("opff") as solver:
        assert solver.available()
        assert solver.warm_start_capable()
        solver.options["target"] = 1e9
        solver.solve(model, warmstart=True, keepfiles=False)
    assert model.x.get_values() == start


def test_loading_later():
    model = small()
    model.goal = pyo.Objective(expr=model.y)
    results = solve(model, load_solutions=False)
    assert model.y.value is None
    model.solutions.load_from(results)
    assert model.y.value == -2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.flow**2 <= m.y), "in extra: flow is continuous"),
        (lambda m: pyo.Constraint(expr=m.price[m.y + 1, 0] <= 1), r"price be \(4, 0\), which"),
        (lambda m: pyo.Constraint(expr=m.price[m.y / 2, 0] <= 1), "index of price must be whole"),
        (lambda m: pyo.Objective(expr=m.y), "several: goal, extra"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "extra, a SOSConstraint"),
        (lambda m: pyo.LogicalConstraint(expr=~m.flag), "extra, a LogicalConstraint"),
        (lambda m: pyo.Constraint(expr=m.outside(m.y) <= 1), "in extra: opff cannot take outside"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(make, message):
    model = small()
    model.goal = pyo.Objective(expr=model.y)
    model.flow, model.flag, model.outside = pyo.Var(), pyo.BooleanVar(), pyo.ExternalFunction(abs)
    model.extra = make(model)
    with pytest.raises(ValueError, match=message):
        solve(model)


def test_continuous_variables_that_follow_from_the_others_come_back():
    model = small()
    model.level, model.top = pyo.Var(bounds=(0.5, 9)), pyo.Var(domain=pyo.NonNegativeReals)
    model.define = pyo.Constraint(expr=2 * model.level == model.total + pyo.exp(model.x[0]))
    model.first = pyo.Constraint(expr=model.top >= (model.level - 2) ** 2)
    model.second = pyo.Constraint(expr=model.top + model.y >= 2.1)
    model.goal = pyo.Objective(expr=model.top + model.x[1])
    tops = []
    for *bits, model.y.value in itertools.product([0, 1], [0, 1], [0, 1], range(-2, 4)):
        model.x.set_values(dict(enumerate(bits)))
        level = (pyo.value(model.total) + np.exp(bits[0])) / 2
        if -1 <= pyo.value(model.band.body) <= 7 and level >= 0.5:
            tops.append(max((level - 2) ** 2, 2.1 - model.y.value) + bits[1])
    pyo.assert_optimal_termination(solve(model, warmstart=True))
    assert pyo.value(model.goal) == pytest.approx(min(tops))
    assert pyo.value(model.define.body) == pytest.approx(0)


def test_a_defined_variable_must_have_a_value_though_nothing_uses_it():
    model = small()
    model.root = pyo.Var()
    model.define = pyo.Constraint(expr=model.root == pyo.sqrt(model.y - 1))
    model.goal = pyo.Objective(expr=model.y)
    solve(model)
    assert (model.y.value, model.root.value) == (1, 0)


def test_kernel_models():
    kernel = pytest.importorskip("pyomo.kernel")
    block = kernel.block()
    block.x = kernel.variable_list(kernel.variable(domain=pyo.Integers, lb=0, ub=5) for _ in "ab")
    block.cap = kernel.parameter(7)
    block.room = kernel.linear_constraint(block.x, [2, 3], ub=block.cap)
    block.goal = kernel.objective(block.x[0] * block.x[1], sense=pyo.maximize)
    block.load_solution(solve(block, load_solutions=False).solution(0))
    assert [x.value for x in block.x] == [2, 1]
    block.pair = kernel.sos1(block.x)
    with pytest.raises(ValueError, match="cannot take pair"):
        solve(block)


def test_templated_components(monkeypatch):
    monkeypatch.setattr("pyomo.core.base.constraint.TEMPLATIZE_CONSTRAINTS", True, raising=False)
    monkeypatch.setattr("pyomo.core.base.objective.TEMPLATIZE_OBJECTIVES", True, raising=False)
    model = pyo.ConcreteModel()
    model.I = pyo.RangeSet(3)
    model.x = pyo.Var(model.I, domain=pyo.Integers, bounds=(0, 5))
    model.cap = pyo.Constraint(model.I, rule=lambda m, i: m.x[i] <= i)
    model.goal = pyo.Objective(rule=lambda m: -sum(m.x[i] for i in m.I))
    solve(model)
    assert model.x.get_values() == {1: 1, 2: 2, 3: 3}


@pytest.mark.parametrize(
    "given",
    [
        {"options_string": "seed=1 time_limit=0 method=auto"},
        {"options": {"TimeLimit": 0, "Threads": 1}, "suffixes": [], "io_options": {}},
        {"solver_options": {"tmlim": 0}},
    ],
)
def test_the_arguments_of_other_solvers(given):
    solver = pyo.SolverFactory("opff", solver_io="python", executable=None)
    results = solver.solve(spin_glass(), **given)
    assert results.solver.termination_condition == Condition.maxTimeLimit


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="mipgap"):
        solve(small(), options={"mipgap": 0.1})
