"""Gives up a trace where calling the function would do better."""

from collections.abc import Sequence

import numpy as np

from opff._core.arrays import owners_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._functions.formula import Formula
from opff._functions.function import Distrust, Function

NODE_WORK = 8  # Nanoseconds for each node that a move can reach; about half of them change.
PATIENCE = 3  # The native search needs fewer moves, so its moves may be this much slower.


def require_gain(program: Program, traced: Sequence[Function[Formula]]) -> None:
    """Raise Distrust for a function that is better called than traced."""
    traces = [(function, function.traced) for function in traced if function.traced is not None]
    most = PATIENCE * sum(trace.work for _, trace in traces) / NODE_WORK
    if traces and len(program.nodes.op) > most and _reach(program) > most:
        function, _ = max(traces, key=lambda pair: pair[1].work)
        raise Distrust(function, "its trace is slower than calling it")


def _reach(program: Program) -> float:
    """Return how many nodes a change to one variable can affect, on average over a few."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    (op, left, right), linear, lists = program.nodes, program.linear, program.lists
    atoms = program.n + len(op)
    first_list = atoms + program.sums + 1  # Vertices: the atoms, the number 1, the sums, the lists.
    nodes, items = np.arange(program.n, atoms), first_list + owners_of(lists.start)
    edges = [
        (linear.atom, atoms + 1 + owners_of(linear.start)),
        (atoms + 1 + left, nodes),
        (np.where(op >= Op.LEAST, first_list, atoms + 1) + right, nodes),
        (atoms + 1 + lists.key, items),
        (atoms + 1 + lists.term, items),
    ]
    # SciPy's graph routines take only 32-bit indices in older releases.
    ends = tuple(np.concatenate(side, dtype=np.int32) for side in zip(*edges, strict=True))
    size = first_list + len(lists.start)
    graph = csr_array((np.ones(len(ends[0])), ends), (size, size))
    starts = np.linspace(0, program.n - 1, 7)[1::2].astype(int)
    found = (breadth_first_order(graph, start, return_predecessors=False) for start in starts)
    return float(np.mean([np.count_nonzero(vertices < atoms) for vertices in found]))
