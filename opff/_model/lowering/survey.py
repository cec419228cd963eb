"""What a lowering knows of a graph before it starts. A second lowering knows more."""

from typing import Any

import numpy as np

from opff._model import graph
from opff._model.constants import FLOAT
from opff._model.expression import Expression
from opff._model.facts import COMPARISONS, ROUNDING, function_of
from opff._model.graph import UFUNC, Node
from opff._model.lowering.recipes import RECIPES
from opff._model.variables import Variables

_STEPS = COMPARISONS | ROUNDING | {np.remainder, np.fmod, np.heaviside}


def is_step(node: Node) -> bool:
    """Whether a node's value jumps, as that of a comparison or of floor does."""
    return function_of(node) in _STEPS


class Survey:
    """How often each node is used, and at which ones rounding matters."""

    def __init__(self, roots: list[Node], variables: Variables) -> None:
        self.variables = variables
        self.uses: dict[Node, int] = {}
        self.under_step: set[Node] = set()  # Where a last digit can change the result by 1.
        self.delicate: set[Node] = set()  # Where terms that could cancel must stay apart.
        self._written: dict[Node, Node] = {}
        self._visit(roots)

    def written(self, node: Node) -> Node:
        """Return a node that has no rule, as its recipe writes it."""
        if node not in self._written:
            function, options = (node.data, {}) if node.kind == UFUNC else node.data
            operands = (Expression(operand, FLOAT, self.variables) for operand in node.operands)
            written = self._written[node] = RECIPES[function.__name__](*operands, **options)._node
            if node in self.under_step:
                self.under_step.add(written)
            for operand in node.operands:
                self.uses[operand] -= 1
            self._visit([written])
        return self._written[node]

    def take_care(self, nodes: list[Node]) -> bool:
        """Mark nodes, and all that is under them, as delicate. Return whether any was new."""
        known = len(self.delicate)
        while nodes:
            found: Any = graph.in_order(nodes, known=self.delicate)
            self.delicate.update(found)
            nodes = [self._written[node] for node in found if node in self._written]
        return len(self.delicate) > known

    def _visit(self, roots: list[Node]) -> None:
        uses = self.uses
        for node in reversed(graph.in_order(roots, known=uses)):
            uses.setdefault(node, 0)
            for operand in node.operands:
                uses[operand] = uses.get(operand, 0) + 1
            if node in self.under_step or is_step(node):
                self.under_step.update(node.operands)
