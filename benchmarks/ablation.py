"""What each part of the default method is worth: the same runs with it, and without it.

    python benchmarks/ablation.py CORPUS BREADTH [PART ...]

CORPUS and BREADTH are the folders of corpus.py and breadth.py. Each figure is that of the median
seed. A run stops at the best known value, where there is one.
"""

import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import breadth
import breadth_families
import corpus
import families
import harness
import numpy as np

import opff
from opff._methods.auto import bits, catalogue, presolve, proof, strategy, team

Case = tuple[Any, int, float | None]  # A problem, 1 to minimise or -1, and the value to reach.


@contextlib.contextmanager
def without(word: str) -> Iterator[None]:
    """Leave out the strategies, or the view, of this name. Warn if none was offered."""
    offered: set[str] = set()

    def choose(*arguments: Any) -> dict[str, strategy.Offer]:
        offers = catalogue.choose_strategies(*arguments)
        offered.update(offers)
        return {name: offer for name, offer in offers.items() if word not in name}

    with mock.patch.object(team, "choose_strategies", choose):
        yield
    if not any(word in name for name in offered):
        print(f"{word!r} is not among those offered: {sorted(offered)}", file=sys.stderr)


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


def case_of(name: str, corpus_folder: Path, breadth_folder: Path) -> Case:
    for instance in corpus.instances(corpus_folder):
        if instance.name == name:
            return opff.read(corpus_folder / name), instance.sign, instance.target
    for instance in breadth.instances(breadth_folder):
        if instance.name == name:
            data = breadth_families.load(breadth_folder / "data", name)
            problem = breadth_families.FAMILIES[instance.family].build(data)
            return problem, instance.sign, instance.target
    builder, rng = families.Opff(), np.random.default_rng(1)
    if name in GENERATED:
        GENERATED[name](builder.model, rng)
    else:
        families.FAMILIES[name](builder, rng, 1)
    return builder.model, 1, None


def outcome(case: Case, seconds: float) -> tuple[float, float]:
    """Return the seconds to the target or a proof, infinite without, and the minimised value."""
    (problem, sign, target), runs = case, []
    for seed in harness.SEEDS:
        result = opff.solve(problem, time_limit=seconds, target=target, rng=seed)
        hit = result.message.startswith("reached the target") or result.status == "optimal"
        value = sign * result.fun if result.feasible else math.inf
        runs.append((result.time if hit else math.inf, value))
    return sorted(runs)[len(runs) // 2]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("breadth", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seconds", type=float, default=1, help="the limit of each run")
    options, table = harness.start(parser)
    verdicts: dict[str, list[str]] = {"A hit only with it": [], "A better value with it": []}
    verdicts |= {"A sooner hit with it": [], "No gain": []}
    only, better, sooner, no_gain = verdicts.values()
    for part, name, removal in PARTS:
        if options.parts and part not in options.parts:
            continue
        _, sign, _ = case = case_of(name, options.corpus, options.breadth)
        seconds, value = outcome(case, options.seconds)
        with removal or without(part):
            seconds_without, value_without = outcome(case, options.seconds)
        table.add(
            part=part,
            problem=name,
            sense="min" if sign > 0 else "max",
            with_seconds_to_hit=seconds,
            with_value=sign * value,
            without_seconds_to_hit=seconds_without,
            without_value=sign * value_without,
        )
        if seconds < seconds_without:
            (only if seconds_without == math.inf else sooner).append(part)
        else:
            (better if seconds == math.inf and value < value_without else no_gain).append(part)
    print()
    for label, parts in verdicts.items():
        harness.show(label, parts)


if __name__ == "__main__":
    main()
