"""Look for false claims: solve random problems, and check each result by the plain functions.

python fuzz/claims.py 0 100000    the seeds from 0 up to 100,000; exits 1 if any fails
python fuzz/claims.py 4711        one seed, reduced to a short script if it fails
"""

import argparse
import contextlib
import dataclasses
import sys
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from differential.forcing import searches_first
from differential.judge import FalseClaim, case_of, judge


def outcome(case: Any) -> tuple[str | None, str]:
    """Return the kind of fault and its details, or None and the status."""
    try:
        return None, judge(case).status
    except FalseClaim as claim:
        return claim.args[0], " ".join(map(str, claim.args[1:]))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} in {Path(place.filename).name}:{place.name}", str(error)


def simpler(case: Any) -> Iterator[Any]:
    """Yield the case without one of its rows, steps or settings."""

    def without(items: tuple[Any, ...]) -> list[tuple[Any, ...]]:
        return [items[:k] + items[k + 1 :] for k in range(len(items))]

    changes: list[dict[str, Any]] = [{"rows": rows} for rows in without(case.rows)]
    changes += [{"steps": steps} for steps in without(case.steps)]
    for k, row in enumerate(case.rows):
        for steps in filter(None, without(row.steps)):
            shorter = dataclasses.replace(row, steps=steps)
            changes.append({"rows": (*case.rows[:k], shorter, *case.rows[k + 1 :])})
    for name in case.settings.keys() & {"keep", "x0", "tol"}:
        changes.append({"settings": {k: v for k, v in case.settings.items() if k != name}})
    return (dataclasses.replace(case, **change) for change in changes)


def show(case: Any) -> bool:
    """Print a case as a script, and return whether it fails."""
    fault, _ = outcome(case)
    while fault and (less := next((c for c in simpler(case) if outcome(c)[0] == fault), None)):
        case = less
    print(f"{case.script()}# {fault or 'no fault'}: {outcome(case)[1]}")
    return fault is not None


def survey(seeds: range, large: bool | None) -> bool:
    """Print what the seeds came to, and return whether any fails."""
    faults, statuses, began = defaultdict(list), Counter[str](), time.process_time()
    for seed in seeds:
        case = case_of(seed, large)
        fault, status = outcome(case)
        if fault is None:
            statuses[f"{case.spelling}, {case.settings['method']}: {status}"] += 1
        else:
            faults[f"{fault} ({case.spelling}, {case.settings['method']})"].append(seed)
    for name, count in sorted(statuses.items()):
        print(f"{count:8,}  {name}")
    for name, failed in sorted(faults.items()):
        print(f"{len(failed):8,}  FAULT {name}: seeds {' '.join(map(str, failed[:8]))}")
    each = (time.process_time() - began) / len(seeds)
    print(f"{sum(map(len, faults.values()))} faults in {len(seeds):,}, at {each * 1e3:.1f} ms each")
    return bool(faults)


def main() -> bool:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, nargs="?")
    parser.add_argument("--large", action="store_const", const=True, help="only 20 to 40 bits")
    parser.add_argument("--searches", action="store_true", help="hold back the search over boxes")
    arguments = parser.parse_args()
    with searches_first() if arguments.searches else contextlib.nullcontext():
        if arguments.end is None:
            return show(case_of(arguments.first, arguments.large))
        return survey(range(arguments.first, arguments.end), arguments.large)


if __name__ == "__main__":
    sys.exit(main())
