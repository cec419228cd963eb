"""What a release offers and stores. Run under that release, it writes the folder to hold it to:

cd tests/released && python -c "import runpy; runpy.run_path('record.py', run_name='__main__')"

A pickled function holds the name of its file, and that way the name has no folder in it.
"""

import inspect
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import opff

COMMON = {"rng": 11, "keep": 3, "workers": 1}
PRICE, BULK = np.array([4.5, 1.25, 6, 3, 2.5, 7]), np.array([3, 1, 5, 2, 2, 6])
NEAR = np.abs(np.subtract.outer(BULK, BULK))
FILE = """Minimize
 cost: 2 ann + 3 bob + crates + [ 4 ann * bob - 2 bob * crates ] / 2
Subject To
 cover: 3 ann + 4 bob + 2 crates >= 9
Bounds
 -1 <= crates <= 3
Binary
 ann bob
General
 crates
End
"""


def model():
    """Return a model with each kind of operation that a pickle can hold, and its variables."""
    m = opff.Model()
    x, k = m.binary((2, 3), name="take"), m.integer(2, lb=-1, ub=[2, 3], name="level")
    flat = x.ravel()
    m.add(flat @ BULK + k[1] <= 12, name="bulk")
    m.add([x.T.sum(axis=1) >= 1, (k[0] != 1) | (x[0, 0] == 1)])
    m.add(sparse.csr_array(np.eye(6)[:2]) @ flat <= 1)
    gain = flat @ PRICE + flat @ NEAR @ flat / 8 + np.sqrt(k + 1).sum() + np.cumsum(k).max()
    gain += np.bincount([0, 1, 0, 1, 2, 2], flat).min() + np.where(k[0] > 0, 0.5, abs(k[1]))
    m.maximize(gain + np.concatenate([flat[:2], k]).prod() % 3)
    return m, k


def ordered():
    """Return a model with an order, a table, a tally and a masked minimum, and its variables."""
    m = opff.Model()
    p, team = m.permutation(4, name="stop"), m.integer(3, lb=0, ub=1, name="team")
    m.add(np.bincount(team, BULK[:3], 2).max() <= 5, name="load")
    m.minimize(m.constant(NEAR)[p[:-1], p[1:]].sum() + np.where(team == 1, PRICE[:3], 9).min())
    return m, p


def impossible():
    m = opff.Model()
    m.add(m.binary(3).sum() >= 5, name="crowd")
    return m


def worth(x, bonus):
    return PRICE @ x + bonus * x[0] * x[1]


def packed(x):
    total = 0.0
    for price, bit in zip(PRICE, x, strict=True):
        if bit:
            total += price
    return total if BULK @ x <= 9 else 0.0


def problems():
    rows = [
        LinearConstraint(BULK, ub=10),
        opff.Constraint(lambda x: x[:2], ub=1, name="pair"),
        {"type": "ineq", "fun": lambda x: 4 - x.sum()},
    ]
    return [
        opff.Problem(worth, 6, rows, bounds=(0, 2), args=1.5, maximize=True),
        opff.Problem(packed, 6, maximize=True),
        opff.Problem(lambda x: ((x - 2) ** 2).sum(axis=0), 2, vectorized=True, trace=False),
    ]


def batch(folder):
    path = folder / "depot.lp"
    return [model()[0], impossible(), opff.read(path), path, *problems()]


def command(*words):
    line = [sys.executable, "-m", "opff", *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def surface(folder):
    """Return each public name, parameter with its position, flag and key of --json."""
    things = {name: getattr(opff, name) for name in opff.__all__}
    for name, thing in list(things.items()):
        if name == "Status":
            things |= {f"Status.{each.name} is {each.value}": None for each in thing}
        elif inspect.isclass(thing) or inspect.ismodule(thing):
            for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
                value = getattr(thing, member, None)
                own = inspect.isclass(thing) or getattr(value, "__module__", "") == thing.__name__
                if own and (member == "__init__" or member[0] != "_"):
                    things[f"{name}.{member}"] = value
    found = set(things)
    for name, thing in things.items():
        if inspect.isfunction(thing):
            for k, each in enumerate(inspect.signature(thing).parameters.values()):
                if each.kind is each.POSITIONAL_OR_KEYWORD:
                    found.add(f"{name} takes {each.name} at {k}")
                if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                    found.add(f"{name} takes {each.name}")
    for verb in ("solve", "check", "convert", "paper"):
        found |= {f"opff {verb} {f}" for f in re.findall(r"--\w[\w-]+", command(verb, "--help"))}
    keys = json.loads(command("solve", folder / "depot.lp", "--json"))
    return found | {f"--json {key}" for key in keys}


def record(folder):
    folder.mkdir(exist_ok=True)
    (folder / "depot.lp").write_text(FILE)
    command("solve", folder / "depot.lp", "--solution", folder / "depot.sol")
    built, k = model()
    members = [built, *batch(folder)[1:]]
    results = opff.solve_many(members, journal=folder / "journal.jsonl", **COMMON)
    loaded, grown = opff.read(folder / "depot.lp"), opff.read(folder / "depot.lp")
    grown.add(grown.variables[2] <= 2, name="fewer")
    opff.solve(loaded)  # What a solve caches is pickled too.
    objects = {"model": built, "level": k, "loaded": loaded, "grown": grown, "results": results}
    route, stop = ordered()
    objects["ordered"] = route, stop, opff.solve(route)
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    # Functions travel as bytecode, which only this version of Python can read.
    (folder / f"problems.{sys.implementation.cache_tag}.pickle").write_bytes(
        pickle.dumps(problems())
    )
    (folder / "surface.txt").write_text("\n".join(sorted(surface(folder))) + "\n")


if __name__ == "__main__":
    record(Path(__file__).with_name(opff.__version__))
