"""What opff writes means the same to other solvers, and what they write means the same to opff."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from file_truth import best_of, read_text

import opff

FORMATS = {"ortools": ["mps"], "dimod": ["lp"]}
QUADRATIC = ("gurobipy", "cplex", "pyscipopt", "dimod")
NAMES = (
    "e E1 e.5 eels inflow nano a/b a|b ;a (a Köln 日本 x NAME OBJSENSE BOUND RHS RANGE MARKER "
    "Constant Scenario obj st free $a a23456789"
)
LINEAR = {
    "ranges": "min\n n - 2 k - 7.5\nst\n r: 1 <= n - k <= 3\n s: -9 <= n + k <= 4.5\n e: >= -1\n"
    "bounds\n -3 <= n <= 7\n -9 <= k <= -2\n u <= 2\ngen n k u\nend",
    "fixed": "max\n 3 a + b - c + 9\nst\n a + b + c <= 2\nbounds\n a = 0\n c = 1\nbin a b c\nend",
    "tiny": "max\n a + b + c\nst\n 4e-7 a + 4e-7 b + 4e-7 c <= 5e-7\nbin a b c\nend",
    "no cost": "min\n 0 x1 + 0 xa\nst\n x1 + xa = 1\nbin x1 xa\nend",
    "no rows": "max\n 1e-3 a - 2.5e5 b\nst\nbin a b\nend",
    "infeasible": "min\n a\nst\n a + b >= 3\nbin a b\nend",
}
UNBOUNDED = "min\n n - k + j\nst\n n + j >= -7\n j - n >= -2\nbounds\n n free\n -inf <= k <= -4\n"
UNBOUNDED += " j >= 3\ngen n k j\nend"
SQUARES = "max\n 9 n + 3 a + 4 + [ 2 n * k - 4 n ^2 - 2 k ^2 ] / 2\nst\n"
SQUARES += (
    " 2 a + [ n ^2 + n * k + k ^2 ] <= 6\nbounds\n -3 <= n <= 3\n k <= 2\ngen n k\nbin a\nend"
)


def cases(peer, folder):
    """Yield models with their optima."""
    texts = [*LINEAR.values(), *[SQUARES] * (peer in QUADRATIC)]
    models = [read_text(folder, "m.lp", text) for text in texts]
    for name in NAMES.split():
        models.append(model := opff.Model())
        x = np.append(model.integer((), 1, 4, name), model.binary(2))
        model.add(x @ [2, 3, 1] <= 7, name)
        model.minimize(x @ [-3, -5, -1] + 2)
    yield from ((model, best_of(model)) for model in models)
    if peer != "dimod":
        yield read_text(folder, "m.lp", UNBOUNDED), -3


@pytest.mark.filterwarnings("ignore:.*COLUMNS does not list")
@pytest.mark.parametrize("peer", ["gurobipy", "cplex", "highspy", "pyscipopt", "ortools", "dimod"])
def test_round_trips(tmp_path, peer):
    if importlib.util.find_spec(peer) is None:
        pytest.skip(f"{peer} is not installed")
    optima = {}
    for k, (model, optimum) in enumerate(cases(peer, tmp_path)):
        for kind in FORMATS.get(peer, ["lp", "mps"]):
            opff.write(model, tmp_path / f"{k}.{kind}")
            optima[f"{k}.{kind}"] = optimum
    command = [sys.executable, Path(__file__).parents[1] / "file_peers.py", peer, *optima]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    answers = json.loads(output.splitlines()[-1])
    for name, optimum in optima.items():
        assert answers[name] == pytest.approx(optimum), name
        for copy in tmp_path.glob(f"{name}.{peer}.*"):
            if copy.name.endswith("cplex.mps") and opff.read(tmp_path / name)._sign < 0:
                continue  # CPLEX writes a minimum, and negates the terms but not the constant.
            model = opff.read(copy)
            bounded = np.isfinite(model._variables.bounds()).all()
            found = best_of(model) if bounded else opff.solve(model, target=optimum, rng=0).fun
            assert found == pytest.approx(optimum), copy.name
