"""What each part of the default method is worth: the same runs with it, and without it.

    python benchmarks/ablation.py CORPUS BREADTH [SECONDS]

CORPUS and BREADTH are the folders of corpus.py and breadth.py. Each figure is the median of three
seeds.
"""

import csv
import math
import statistics
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest import mock

import breadth_families
import families
import numpy as np

import opff
from opff._methods.auto import bits, catalogue, presolve, proof, strategy, team

Case = tuple[Any, int, float | None]  # A problem, 1 to minimise or -1, and the value to reach.


def without(word: str) -> AbstractContextManager[Any]:
    """Leave out the strategies, or the view, of this name."""

    def choose(*arguments: Any) -> dict[str, strategy.Offer]:
        offers = catalogue.choose_strategies(*arguments)
        return {name: offer for name, offer in offers.items() if word not in name}

    return mock.patch.object(team, "choose_strategies", choose)


def cliff(m: opff.Model, rng: np.random.Generator) -> None:
    x, (weight, value) = m.binary(500), rng.integers(1, 100, (2, 500))
    m.minimize(np.where(weight @ x > 3000, 0, -(value + weight) @ x))


def cover(m: opff.Model, rng: np.random.Generator) -> None:
    x = m.binary(1000)
    m.add(((rng.random((200, 1000)) < 0.03) @ x).min() >= 1)
    m.minimize(rng.integers(1, 100, 1000) @ x)


def holdings(m: opff.Model, rng: np.random.Generator) -> None:
    x, z, factors = m.integer(100, ub=200), m.binary(100), rng.normal(0.1, 0.1, (100, 3))
    m.add([x >= 20 * z, x <= 200 * z, z.sum() <= 20, x.sum() >= 1000])
    m.minimize(x @ (factors @ factors.T + np.diag(rng.uniform(0.02, 0.2, 100))) @ x)


def teams(m: opff.Model, rng: np.random.Generator) -> None:
    team_of = m.integer(60, ub=9)
    m.add(np.bincount(team_of) == 6)
    skills = rng.integers(1, 100, (3, 60))
    m.minimize(sum(((np.bincount(team_of, s) - s.sum() / 10) ** 2).sum() for s in skills))


GENERATED = {build.__name__: build for build in (cliff, cover, holdings, teams)}
PARTS = [
    ("lanes", "G55.lp.gz", None),
    ("clusters", "QPLIB_5721.lp.gz", mock.patch.object(bits, "CLUSTERS_PAIRS", 0)),
    ("spins", "autocorr_bern60-15.opb.gz", None),
    ("core", "mknapcb1-00.lp.gz", None),
    ("assign", "QPLIB_3913.lp.gz", None),
    ("chains", "QPLIB_1976.lp.gz", None),
    ("ranks", "faclay25.opb.gz", None),
    ("weights", "C500.9", None),
    ("prices", "e20400", None),
    ("sites", "pmed37", None),
    ("squares", "labs-n40", None),
    ("tours", "lin318", None),
    ("swaps", "tai35b", None),
    ("flow shop", "ta021", None),
    ("shuffles", "holdings", None),
    ("on the near side", "cliff", None),
    ("on split rows", "cover", None),
    ("on steps", "holdings", None),
    ("on order", "kra30a.lp.gz", None),
    ("on bits", "le450_15c-k15", None),
    ("on a quadratic", "teams", None),
    ("on levels", "makespan", None),
    ("presolve", "QPLIB_6487.lp.gz", mock.patch.object(presolve, "ROUNDS", 0)),
    ("prover", "90_rounds_0_errors.opb.gz", mock.patch.object(proof.Proof, "owed", lambda *_: 0)),
]


def case_of(name: str, corpus: Path, breadth: Path) -> Case:
    for folder, key in ((corpus, "file"), (breadth, "name")):
        for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
            if row[key] == name:
                sign, best = -1 if row["sense"] == "max" else 1, float(row["best_known"])
                target = best + sign * 1e-6 * abs(best)
                if folder is corpus:
                    return opff.read(folder / name), sign, target
                data = breadth_families.load(folder / "data", name)
                return breadth_families.FAMILIES[row["family"]].build(data), sign, target
    builder, rng = families.Opff(), np.random.default_rng(1)
    if name in GENERATED:
        GENERATED[name](builder.model, rng)
    else:
        families.FAMILIES[name](builder, rng, 1)
    return builder.model, 1, None


def outcome(problem: Any, sign: int, target: float | None, seconds: float) -> str:
    results = [opff.solve(problem, time_limit=seconds, target=target, rng=s) for s in (11, 12, 13)]
    if sum(r.message == "reached the target" or r.status == "optimal" for r in results) >= 2:
        return f"best known in {statistics.median(result.time for result in results):.2f} s"
    value = statistics.median(sign * r.fun if r.feasible else math.inf for r in results)
    return f"{sign * value:.9g}" if value < math.inf else "no feasible point"


def main() -> None:
    corpus, breadth = map(Path, sys.argv[1:3])
    seconds = float(sys.argv[3]) if sys.argv[3:] else 1.0
    print("| Part | Problem | With it | Without it |\n|---|---|---|---|")
    for part, name, removal in PARTS:
        case = *case_of(name, corpus, breadth), seconds
        whole = outcome(*case)
        with removal or without(part):
            print(f"| {part} | {name.split('.')[0]} | {whole} | {outcome(*case)} |", flush=True)


if __name__ == "__main__":
    main()
