"""What each part of the default method is worth: the same runs with it, and without it.

    python benchmarks/ablation.py FOLDER [SECONDS]

FOLDER is the corpus of benchmarks/corpus.py. Each figure is the median of three seeds.
"""

import csv
import math
import statistics
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest import mock

import families
import numpy as np

import opff
from opff._methods.auto import bits, catalogue, presolve, proof, strategy, team


def without_strategy(word: str) -> AbstractContextManager[Any]:
    def choose(*arguments: Any) -> dict[str, strategy.Recipe]:
        recipes = catalogue.choose_strategies(*arguments)
        return {name: recipe for name, recipe in recipes.items() if word not in name}

    return mock.patch.object(team, "choose_strategies", choose)


PARTS = [
    ("lanes", "G55.lp.gz", without_strategy("lanes")),
    ("flips", "chimera_mis-01.lp.gz", without_strategy("flips")),
    ("clusters", "QPLIB_5721.lp.gz", mock.patch.object(bits, "CLUSTERS_PAIRS", 0)),
    ("spins", "autocorr_bern60-15.opb.gz", without_strategy("spins")),
    ("core", "mknapcb1-00.lp.gz", without_strategy("core")),
    ("assign", "kra30a.lp.gz", without_strategy("assign")),
    ("prices", "QPLIB_3380.lp.gz", without_strategy("prices")),
    ("chains", "QPLIB_2022.lp.gz", without_strategy("chains")),
    ("levels", "makespan", without_strategy("levels")),
    ("presolve", "QPLIB_6487.lp.gz", mock.patch.object(presolve, "ROUNDS", 0)),
    ("prover", "90_rounds_0_errors.opb.gz", mock.patch.object(proof.Proof, "owed", lambda *_: 0)),
]


def outcome(model: opff.Model, sign: int, target: float | None, seconds: float) -> str:
    results = [opff.solve(model, time_limit=seconds, target=target, rng=s) for s in (11, 12, 13)]
    if sum(result.message == "reached the target" for result in results) >= 2:
        return f"best known in {statistics.median(result.time for result in results):.2f} s"
    value = statistics.median(sign * r.fun if r.feasible else math.inf for r in results)
    return f"{sign * value:.9g}" if value < math.inf else "no feasible point"


def main() -> None:
    folder, seconds = Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 3.0
    with (folder / "index.csv").open() as file:
        index = {row["file"]: row for row in csv.DictReader(file)}
    print("| Part | Problem | With it | Without it |\n|---|---|---|---|")
    for part, name, removal in PARTS:
        if name in index:
            sign, best = (
                -1 if index[name]["sense"] == "max" else 1,
                float(index[name]["best_known"]),
            )
            case = opff.read(folder / name), sign, best + sign * 1e-6 * abs(best), seconds
        else:
            builder = families.Opff()
            families.FAMILIES[name](builder, np.random.default_rng(1), 1)
            case = builder.model, 1, None, seconds
        whole = outcome(*case)
        with removal:
            print(f"| {part} | {name.split('.')[0]} | {whole} | {outcome(*case)} |", flush=True)


if __name__ == "__main__":
    main()
