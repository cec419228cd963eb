"""Labels as one-hot bits: a function of one is then linear, and a function of two quadratic."""

from typing import NamedTuple

import numpy as np

from _opff.engine.graph import Tabulator
from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.restating.editor import Editor
from opff._core.structure import in_products

WIDEST = 1000  # The most values of a label.
LARGE_TABLE = 2000  # Cells, enough to be worth a pass of their own.
MANY = -2  # In place of a variable, for what depends on more than two.


class OneHot(NamedTuple):
    """A program whose first variables are those `kept`; each other is a bit that says whether an
    original variable, its `source`, has a `value`.

    Its first rows are the original ones. The others pick one value for each label, pick each value
    of an order once, and forbid the values at which the objective or a row is not finite.
    """

    program: Program
    kept: Ints
    source: Indices
    value: Floats

    def into(self, x: Floats) -> Floats:
        return np.append(x[self.kept], x[self.source] == self.value)

    def back(self, y: Floats) -> Floats:
        """Return the original point. A label gets its last chosen value, or else its least."""
        x = np.zeros(len(self.kept) + len(np.unique(self.source)))
        x[self.source[::-1]] = self.value[::-1]
        picked = y[len(self.kept) :] > 0.5
        x[self.kept], x[self.source[picked]] = y[: len(self.kept)], self.value[picked]
        return x


def one_hot(program: Program, most: int = 4_000_000) -> OneHot | None:
    """Return the program with bits for its labels; None if it has none or needs over `most` terms.

    A label is a small integer that no product holds, and that is in an order, is the key of a
    tally, or is under a node of at most two variables. Nodes that depend on more variables stay.
    """
    if program.binary.all() and not program.orders:
        return None
    labels = _Labels(program)
    is_worthwhile = labels.is_label.any() and labels.bits <= most and labels.cells <= 8 * most
    return labels.restate(most) if is_worthwhile else None


class _Labels:
    def __init__(self, program: Program) -> None:
        self.program = program
        n, (op, left, right) = program.n, program.nodes
        width = _widths(program)
        self.tabulator = Tabulator(program, width)
        self.width = np.append(width, [1, 1])  # For MANY, and for no variable.
        u, v = self.tabulator.of_nodes.T

        self.is_label = np.zeros(n + 2, bool)
        self.tallies = self._simple_tallies()
        self.is_label[self.tallies[1]] = self.is_label[u] = self.is_label[v] = True
        self.is_label &= np.append(~program.binary, [False, False])
        self.orders = [order for order in program.orders if width[order].all()]
        for order in program.orders:
            self.is_label[order] = width[order].all()
        self.bits = int(self.width[self.is_label].sum())

        # A clash is x[u] + a == x[v] + b. Its table is sparse, and is never written out.
        start, atom, coefficient = program.linear
        first = np.minimum(start[:-1], max(len(atom) - 1, 0))
        is_unit = (np.diff(start) == 1) & (np.append(coefficient, 0)[first] == 1)
        is_unit = np.append(is_unit & (np.append(atom, n)[first] < n), False)
        is_small = self.tabulator.of_sums[:, 0] != MANY
        is_small[: program.m + 1] = False
        is_read = np.zeros(n + len(op), bool)
        is_read[atom[is_small[owners_of(start)]]] = True
        self.is_clash = (op == Op.EQUAL) & self.is_label[u] & self.is_label[v] & ~is_read[n:]
        self.is_clash &= is_unit[left] & is_unit[np.where(op == Op.EQUAL, right, -1)]
        self.first = starts_of(self.width[u] * self.width[v] * ((u != MANY) & ~self.is_clash))
        self.cells = int(self.first[-1])

    def restate(self, most: int) -> OneHot | None:
        program, is_label = self.program, self.is_label[:-2]
        afford(3e-8 * self.cells)
        self.editor = editor = Editor(program)
        start = starts_of(self.width[:-2] * is_label)
        source = owners_of(start)
        value = program.lb[source] + np.arange(len(source)) - start[source]
        bits = editor.variables(np.zeros(len(source)), 1.0)
        self.first_bit = program.n + start
        labels = np.flatnonzero(is_label)
        group = labels.searchsorted(source)
        picks, values = editor.sums(np.zeros(len(labels))), editor.sums(np.zeros(len(labels)))
        editor.add(picks[group], bits, 1.0)
        editor.rows(picks, 1, 1)
        for order in self.orders:
            places = editor.sums(np.zeros(len(order)))
            editor.add(places, self.first_bit[order, None] + np.arange(len(order)), 1.0)
            editor.rows(places, 1, 1)
        editor.orders = tuple(order for order in program.orders if not is_label[order[0]])

        self.meaning = editor.sums(np.zeros(len(program.nodes.op)))  # Of each node, in bits.
        self.is_replaced = np.zeros(len(program.nodes.op), bool)
        if self._write_tables(most) + self._write_clashes(most) > most:
            return None
        self._write_tallies()
        replaced = np.flatnonzero(self.is_replaced)
        editor.substitute(~replaced, self.meaning[replaced])
        editor.add(values[group], bits, value)
        editor.substitute(labels, values)
        kept = np.flatnonzero(~is_label)
        return OneHot(editor.finish(0, np.append(kept, bits)), kept, source, value)

    def _literals(self, j: Indices, step: Ints) -> Ints:
        """Return the literal that says x[j] = lb[j] + step, for a label or a bit."""
        value = self.program.lb[j].astype(np.int64) + step
        return np.where(self.is_label[j], 2 * (self.first_bit[j] + step), 2 * j + 1 - value)

    def _write_tables(self, most: int) -> int:
        """Replace the outermost nodes of one or two variables, and return the number of terms."""
        program, editor = self.program, self.editor
        cells = self.tabulator.tabulate(self.first)
        u, v = self.tabulator.of_nodes.T
        is_outer, is_root = self._outer_nodes()
        can_list = self.is_label | np.append(program.binary, [False, True])
        is_outer &= (self.is_label[u] | self.is_label[v]) & can_list[u] & can_list[v]
        nodes = np.flatnonzero(is_outer & ~self.is_clash)
        if not len(nodes):
            return 0
        if self.cells > most and _surely_over(most, cells, self.first, nodes):
            return most + 1
        start, entries = gather_segments(self.first, nodes)
        owner, worth = owners_of(start), cells[entries]
        is_bad = ~np.isfinite(worth)
        usable = is_root[nodes] | (np.bincount(owner, is_bad, len(nodes)) == 0)
        worth[is_bad] = 0
        usual = _usual(worth, start) * (v[nodes] >= 0)
        worth -= usual[owner]
        chosen = np.flatnonzero(usable[owner] & ((worth != 0) | is_bad))
        if len(chosen) > most:
            return len(chosen)
        self.is_replaced[nodes[usable]] = True
        self.meaning[nodes] = editor.sums(usual)
        node, is_bad = nodes[owner[chosen]], is_bad[chosen]
        a, b = np.divmod(entries[chosen] - self.first[node], self.width[v[node]])
        one, sums = self._literals(u[node], a), self.meaning[node]
        single = v[node] < 0
        pair = ~single & ~is_bad
        editor.add(sums[single], one[single] >> 1, worth[chosen][single])
        editor.add_pairs(
            sums[pair], one[pair], self._literals(v[node[pair]], b[pair]), worth[chosen][pair]
        )
        pair = ~single & is_bad
        self._forbid(one[single & is_bad])
        self._forbid(one[pair], self._literals(v[node[pair]], b[pair]))
        return len(chosen)

    def _outer_nodes(self) -> tuple[Mask, Mask]:
        """Return which nodes a sum holds that will stay; and which the objective or a row holds."""
        program, of_nodes = self.program, self.tabulator.of_nodes
        n, (op, left, right), (start, atom, _) = program.n, program.nodes, program.linear
        stays, is_wide = np.zeros(program.sums + 1, bool), of_nodes[:, 0] == MANY
        stays[: program.m + 1] = stays[program.lists.key] = stays[program.lists.term] = True
        stays[left[is_wide]] = stays[right[is_wide & (op < Op.LEAST)]] = True
        is_outer, is_root = np.zeros((2, n + len(op)), bool)
        is_outer[atom[stays[owners_of(start)]]] = is_root[atom[: start[program.m + 1]]] = True
        return is_outer[n:] & ~is_wide, is_root[n:]

    def _forbid(self, *literals: Ints) -> None:
        """Add rows by which these literals are never all true."""
        negated = sum((each & 1 for each in literals), np.zeros(len(literals[0])))
        rows = self.editor.sums(np.zeros(len(negated)))
        for each in literals:
            self.editor.add(rows, each >> 1, 1 - 2 * (each & 1))
        self.editor.rows(rows, -np.inf, len(literals) - 1 - negated)

    def _write_clashes(self, most: int) -> int:
        program, nodes = self.program, np.flatnonzero(self.is_clash)
        left, right = program.nodes.left[nodes], program.nodes.right[nodes]
        u, v = (program.linear.atom[program.linear.start[s]] for s in (left, right))
        start = starts_of(self.width[u])
        if start[-1] > most:
            return int(start[-1])
        owner = owners_of(start)
        a = np.arange(len(owner)) - start[owner]
        shift = (program.lb[u] + program.constant[left]) - (program.lb[v] + program.constant[right])
        b = a + shift[owner]
        met = np.flatnonzero((b >= 0) & (b < self.width[v[owner]]) & (b % 1 == 0))
        owner = owner[met]
        one = self._literals(u[owner], a[met])
        other = self._literals(v[owner], b[met].astype(np.int64))
        self.editor.add_pairs(self.meaning[nodes[owner]], one, other, 1.0)
        self.is_replaced[nodes] = True
        return len(met)

    def _simple_tallies(self) -> tuple[Ints, Indices]:
        """Return the items of the tallies in which each depends on one variable, and those."""
        program, of_sums = self.program, np.vstack([self.tabulator.of_sums, [-1, -1]])
        (op, left, right), lists = program.nodes, program.lists
        owner, key, term = owners_of(lists.start), of_sums[lists.key], of_sums[lists.term]
        is_simple = np.zeros(len(lists.start) - 1, bool)
        is_simple[right[op == Op.TALLY]] = True
        is_simple[right[(op == Op.TALLY) & (of_sums[left, 0] != -1)]] = False
        is_simple[right[(op == Op.TALLY) & ~np.append(program.is_linear, False)[left]]] = False
        is_single = (key[:, 0] >= 0) & (key[:, 1] == -1) & (term[:, 1] == -1)
        is_simple[owner[~is_single | ((term[:, 0] != -1) & (term[:, 0] != key[:, 0]))]] = False
        items = np.flatnonzero(is_simple[owner])
        return items, key[items, 0]

    def _write_tallies(self) -> None:
        program, (items, variable) = self.program, self.tallies
        (op, left, right), lists = program.nodes, program.lists
        start = starts_of(self.width[variable])
        owner = owners_of(start)
        step, item, variable = np.arange(len(owner)) - start[owner], items[owner], variable[owner]
        key, worth = self.tabulator.totals(lists.key[item], step), lists.weight[item]
        termed = np.flatnonzero(lists.term[item] >= 0)
        with np.errstate(all="ignore"):
            worth[termed] *= self.tabulator.totals(lists.term[item[termed]], step[termed])
        in_list = owners_of(lists.start)[item]
        is_done = np.zeros(len(lists.start) - 1, bool)
        is_done[in_list] = True
        is_done[in_list[~np.isfinite(worth) | ~self.is_label[variable]]] = False
        nodes = np.flatnonzero(op == Op.TALLY)
        nodes = nodes[is_done[right[nodes]]]
        if not len(nodes):
            return
        # Complex numbers sort by list, then by label.
        bins, inverse = np.unique(right[nodes] + 1j * program.constant[left[nodes]], True, True)[
            ::2
        ]
        wanted = in_list + 1j * np.nan_to_num(key)
        place = np.minimum(bins.searchsorted(wanted), len(bins) - 1)
        hit = (bins[place] == wanted) & np.isfinite(key)
        totals = self.editor.sums(np.zeros(len(bins)))
        self.editor.add(totals[place[hit]], (self.first_bit[variable] + step)[hit], worth[hit])
        self.meaning[nodes], self.is_replaced[nodes] = totals[inverse], True


def _widths(program: Program) -> Ints:
    """Return how many values each variable has; 0 for one that can be neither label nor bit."""
    width = program.ub - program.lb + 1
    is_quantity = ((width > WIDEST) | in_products(program)[: program.n]) & ~program.binary
    for order in program.orders:
        is_quantity[order] = is_quantity[order].any() or program.binary[order].any()
    return np.where(is_quantity, 0, width).astype(np.int64)


def _surely_over(most: int, cells: Floats, first: Ints, nodes: Ints) -> bool:
    """Whether the large tables alone need over `most` terms. This is far quicker than listing them.

    A finite table needs a term for each cell but those of one value: 0, or one of its extremes.
    """
    needed = 0
    for k in nodes[np.diff(first)[nodes] >= LARGE_TABLE].tolist():
        table = cells[first[k] : first[k + 1]]
        low, high = table.min(), table.max()
        if np.isfinite([low, high]).all():
            needed += len(table) - max(int(np.count_nonzero(table == c)) for c in (0, low, high))
        if needed > most:
            return True
    return False


def _usual(worth: Floats, start: Ints) -> Floats:
    """Return, for each table of whole numbers, an extreme that fills most of it; else 0."""
    owner, usual = owners_of(start), np.zeros(len(start) - 1)
    is_exact = np.bincount(owner, (worth % 1 != 0) | (np.abs(worth) > 2**30)) == 0
    for extreme in (np.minimum, np.maximum):
        value = extreme.reduceat(worth, start[:-1])
        fills = 2 * np.bincount(owner, worth == value[owner]) > np.diff(start)
        usual[fills & is_exact] = value[fills & is_exact]
    return usual
