"""A program turned inside out: for each variable and node, what it changes."""

cimport cython

import numpy as np

from libc.math cimport INFINITY

from _opff.engine.ops cimport LEAST, TALLY

_BAG = np.dtype("i8, i8, i4, i4, i8, i4", align=True)


@cython.final
cdef class Layout(Arena):
    """Read-only once built, so threads share it.

    Row i is satisfied within tolerance[i] of its bounds. A row whose tolerance is infinite is
    left out altogether, for a search whose moves keep it satisfied.
    """

    def __init__(self, program, Pairs pairs, tolerance):
        self.program, self.pairs = program, pairs
        self.n, self.m, self.sums = program.n, program.m, program.sums
        self.nodes, self.size = len(program.nodes.op), program.size
        self.lb = <double*> self.hold(np.maximum(program.lb, -2.0**53), np.float64)
        self.ub = <double*> self.hold(np.minimum(program.ub, 2.0**53), np.float64)
        lo, hi = np.full(self.sums, -INFINITY), np.full(self.sums, INFINITY)
        lo[1:self.m + 1], hi[1:self.m + 1] = program.row_lb - tolerance, program.row_ub + tolerance
        self.lo = <double*> self.hold(lo, np.float64)
        self.hi = <double*> self.hold(hi, np.float64)
        self.active = np.ones(self.sums, np.uint8)
        self.active[1:self.m + 1] = np.isfinite(tolerance)
        self.is_active = <uint8_t*> self.hold(self.active, np.uint8)
        self.constant = <double*> self.hold(program.constant, np.float64)

        products = program.products
        self.term_start = <int64_t*> self.hold(products.start, np.int64)
        self.term_weight = <double*> self.hold(products.coefficient, np.float64)
        self.factor_start = <int64_t*> self.hold(products.factor_start, np.int64)
        self.factor = <int32_t*> self.hold(products.factor, np.int32)
        self._lay_slots([block for block in program.blocks if self.active[block.owner]])
        self._link_terms()
        self._link_nodes()
        self.is_quadratic = not self.has_terms and not self.nodes

    cdef Lists _group(self, Py_ssize_t count, keys, index, extra, weight) except *:
        """Return the links (index, extra, weight) in one list for each key, by a counting sort."""
        cdef Arena scratch = Arena()
        cdef Py_ssize_t e, total = len(keys)
        cdef const int32_t* key = <int32_t*> scratch.hold(keys, np.int32)
        cdef const int32_t* indices = <int32_t*> scratch.hold(index, np.int32)
        cdef const int32_t* extras = NULL
        cdef const double* weights = NULL
        if extra is not None:
            extras = <int32_t*> scratch.hold(extra, np.int32)
        if weight is not None:
            weights = <double*> scratch.hold(weight, np.float64)
        cdef Lists lists
        lists.start = <int64_t*> self.zeros(count + 2, sizeof(int64_t))
        lists.item = <Link*> self.zeros(total, sizeof(Link))
        if not total:
            return lists
        cdef int64_t* fill = lists.start + 1
        for e in range(total):
            fill[key[e] + 1] += 1
        for e in range(count):
            fill[e + 1] += fill[e]
        for e in range(total):
            lists.item[fill[key[e]]] = Link(
                indices[e], extras[e] if extras else 0, weights[e] if weights else 0
            )
            fill[key[e]] += 1
        return lists

    cdef void _lay_slots(self, blocks) except *:
        """Give a slot to each variable of each sum: one pass counts them, a second fills them."""
        cdef Arena scratch = Arena()
        linear = self.program.linear
        cdef const int64_t* start = <int64_t*> scratch.hold(linear.start, np.int64)
        cdef const int32_t* atom = <int32_t*> scratch.hold(linear.atom, np.int32)
        cdef const double* coefficient = <double*> scratch.hold(linear.coefficient, np.float64)
        cdef Py_ssize_t n = self.n, s, j, b, k
        cdef int64_t e

        blocks = sorted([block for block in blocks if block.owner], key=lambda b: b.owner)
        self.blocks = len(blocks)
        self.block = <Dense*> self.zeros(self.blocks, sizeof(Dense))
        for b, (owner, variables, matrix) in enumerate(blocks):
            self.block[b] = Dense(
                owner,
                len(variables),
                <int32_t*> self.hold(variables, np.int32),
                <int32_t*> self.zeros(len(variables), sizeof(int32_t)),
                <double*> self.hold(matrix, np.float64),
            )
        sizes = [len(block.variables) for block in blocks]
        self.in_blocks = self._group(
            n,
            np.concatenate([block.variables for block in blocks] or [[]]),
            np.repeat(np.arange(len(blocks)), sizes) if blocks else [],
            np.concatenate([np.arange(size) for size in sizes] or [[]]),
            None,
        )

        self.column = <int64_t*> self.zeros(n + 2, sizeof(int64_t))
        self.members.start = <int64_t*> self.zeros(self.sums + 1, sizeof(int64_t))
        self.factor_slot = <int32_t*> self.zeros(len(self.program.products.factor), 4)
        cdef int32_t* last = <int32_t*> scratch.zeros(n, sizeof(int32_t))
        cdef int32_t slot
        cdef int filling
        for filling in range(2):
            b = 0
            for s in range(1, self.sums):
                self.members.start[s + 1] = self.members.start[s]
                if not self.is_active[s]:
                    continue
                for e in range(start[s], start[s + 1]):
                    if atom[e] < n:
                        slot = _slot(self, last, s, atom[e], filling)
                        if filling:
                            self.slot_linear[slot] = coefficient[e]
                for e in range(
                    self.factor_start[self.term_start[s]], self.factor_start[self.term_start[s + 1]]
                ):
                    self.factor_slot[e] = _slot(self, last, s, self.factor[e] >> 1, filling)
                while b < self.blocks and self.block[b].owner == s:
                    for k in range(self.block[b].size):
                        self.block[b].slot[k] = _slot(
                            self, last, s, self.block[b].variable[k], filling
                        )
                    b += 1
            if filling:
                break
            self.column[0] = self.column[1] = n
            for j in range(n):
                self.reach = max(self.reach, self.column[j + 2])
                self.column[j + 2] += self.column[j + 1]
                last[j] = 0
            self.slots = self.column[n + 1]
            self.slot_sum = <int32_t*> self.zeros(self.slots, sizeof(int32_t))
            self.slot_linear = <double*> self.zeros(self.slots, sizeof(double))
            self.members.item = <Link*> self.zeros(self.slots - n, sizeof(Link))
        for e in range(start[1]):
            if atom[e] < n:
                self.slot_linear[atom[e]] = coefficient[e]

    cdef void _link_terms(self) except *:
        """List the products of each variable, but for those that Pairs holds."""
        cdef Py_ssize_t s, t, count = 0, longer = 0
        cdef int64_t e, first, degree
        for s in range(self.sums):
            for t in range(self.term_start[s], self.term_start[s + 1] * self.is_active[s]):
                degree = self.factor_start[t + 1] - self.factor_start[t]
                count += 2 * (degree == 2 and s > 0)
                longer += degree * (degree > 2)

        cdef Arena scratch = Arena()
        couples, weights = np.empty((2, count), np.int32), np.empty(count)
        terms = np.empty((3, longer), np.int32)
        cdef int32_t* couple = <int32_t*> scratch.hold(couples, np.int32)
        cdef double* weight = <double*> scratch.hold(weights, np.float64)
        cdef int32_t* term = <int32_t*> scratch.hold(terms, np.int32)
        for s in range(self.sums):
            for t in range(self.term_start[s], self.term_start[s + 1] * self.is_active[s]):
                first = self.factor_start[t]
                degree = self.factor_start[t + 1] - first
                for e in range(first, first + degree * (degree > 2 or s > 0)):
                    if degree == 2:
                        couple[0] = self.factor[e] >> 1
                        couple[count] = self.factor_slot[2 * first + 1 - e]
                        weight[0] = self.term_weight[t]
                        if (self.factor[first] ^ self.factor[first + 1]) & 1:
                            weight[0] = -weight[0]
                        couple += 1
                        weight += 1
                        continue
                    term[0], term[longer], term[2 * longer] = self.factor[e] >> 1, t, e - first
                    term += 1
                    if s == 0:
                        self.factor_slot[e] = self.factor[e] >> 1
        self.couples = self._group(self.n, couples[0], couples[1], None, weights)
        self.terms = self._group(self.n, terms[0], terms[1], terms[2], None)
        self.has_terms = count or longer or self.blocks

    cdef void _link_nodes(self) except *:
        linear, nodes = self.program.linear, self.program.nodes
        self.op = <uint8_t*> self.hold(nodes.op, np.uint8)
        self.left = <int32_t*> self.hold(nodes.left, np.int32)
        self.right = <int32_t*> self.hold(nodes.right, np.int32)
        entries = np.flatnonzero(linear.atom >= self.n)
        owner = np.searchsorted(linear.start, entries, side="right") - 1
        node, weight = linear.atom[entries] - self.n, linear.coefficient[entries]
        self.inner = self._group(self.sums, owner, node, None, weight)
        self.uses = self._group(self.nodes, node, owner, None, weight)
        self.table = <double*> self.hold(self.program.table, np.float64)
        self.entries = len(self.program.table)
        unary = np.flatnonzero(nodes.op != <int> LEAST)
        binary = np.flatnonzero((nodes.left != nodes.right) & (nodes.op < <int> LEAST))
        read, readers, feeder = [nodes.left[unary], nodes.right[binary]], [unary, binary], [0]
        if len(self.program.lists.start) > 1:
            more_read, more_readers, feeder = self._link_lists()
            read, readers = read + more_read, readers + more_readers
        self.readers = self._group(
            self.sums + self.bins, np.concatenate(read), np.concatenate(readers), None, None
        )
        self.reach += 1 + self.nodes + len(entries) + 8 * self.items
        self._find_levels(<int32_t*> self.hold(feeder, np.int32))

    cdef tuple _link_lists(self):
        """Return further sums and their readers, and each sum's feeder."""
        program = self.program
        (start, key, term, weight), (op, left, right) = program.lists, program.nodes
        count, self.items = len(start) - 1, len(key)
        self.item_key = <int32_t*> self.hold(key, np.int32)
        self.item_term = <int32_t*> self.hold(term, np.int32)
        self.item_weight = <double*> self.hold(weight, np.float64)
        least, tally = np.flatnonzero(op == <int> LEAST), np.flatnonzero(op == <int> TALLY)
        self.minima = self._group(count, right[least], least, None, None)

        owner = np.repeat(np.arange(count, dtype=np.int32), np.diff(start))
        is_fixed = np.append(program.is_linear & (np.diff(program.linear.start) == 0), True)
        keyed, termed = np.flatnonzero(~is_fixed[key]), np.flatnonzero(~is_fixed[term])
        sources, items = np.append(key[keyed], term[termed]), np.append(keyed, termed)
        is_fed = np.bincount(sources, minlength=self.sums) > 0
        feeder, self.feeders = np.cumsum(is_fed) - 1, np.count_nonzero(is_fed)
        self.fed = self._group(self.feeders, feeder[sources], items, owner[items], None)

        # The labels that can match are the constant side's. Complex numbers sort by list first.
        value = np.append(program.constant, 1)
        still, roving = tally[is_fixed[left[tally]]], tally[~is_fixed[left[tally]]]
        picked = np.flatnonzero(np.isin(owner, right[roving]))
        wanted = right[still] + 1j * value[left[still]]
        bins = np.unique(np.append(wanted, owner[picked] + 1j * value[key[picked]]))
        self.bins, self.label = len(bins), <double*> self.hold(bins.imag, np.float64)
        first = bins.real.searchsorted(np.arange(count + 1))
        gaps = np.bincount(bins.real[1:].astype(np.intp), np.diff(bins) != 1j, count)
        gaps -= (first[:count] > 0) & (np.diff(first) > 0)
        wide = np.flatnonzero(op >= <int> LEAST)
        reader = np.full(count, -1)
        reader[right[wide[::-1]]] = wide[::-1]
        facts = [start[:count], start[1:], reader, np.diff(first), first[:count], gaps == 0]
        self.bag = <Bag*> self.hold(np.rec.fromarrays(facts, _BAG), _BAG)
        sizes = np.diff(first)[right[roving]]
        every = np.arange(sizes.sum()) + np.repeat(first[right[roving] + 1] - sizes.cumsum(), sizes)
        return (
            [np.flatnonzero(is_fed), self.sums + bins.searchsorted(wanted), self.sums + every],
            [self.nodes + np.arange(self.feeders), still, np.repeat(roving, sizes)],
            np.where(is_fed, self.nodes + feeder, -1),
        )

    cdef void _find_levels(self, const int32_t* feeder) except *:
        self.level = <int32_t*> self.zeros(self.nodes + self.feeders, sizeof(int32_t))
        cdef Arena scratch = Arena()
        cdef int32_t* depth = <int32_t*> scratch.zeros(self.sums + 1, sizeof(int32_t)) + 1
        cdef int32_t* list_depth = <int32_t*> scratch.zeros(len(self.program.lists.start), 4)
        cdef Py_ssize_t k, s, side
        cdef int64_t e
        cdef int32_t right
        for k in range(self.nodes):
            right = self.right[k]
            if self.op[k] >= LEAST and self.bag[right].reader == k:
                for e in range(self.bag[right].first, self.bag[right].end):
                    for side in range(2):
                        s = self.item_term[e] if side else self.item_key[e]
                        if s >= 0 and feeder[s] >= 0:
                            self.level[feeder[s]] = depth[s]
                            list_depth[right] = max(list_depth[right], depth[s] + 1)
            self.level[k] = max(
                depth[self.left[k]], list_depth[right] if self.op[k] >= LEAST else depth[right]
            )
            self.levels = max(self.levels, self.level[k] + 1)
            for e in range(self.uses.start[k], self.uses.start[k + 1]):
                s = self.uses.item[e].index
                depth[s] = max(depth[s], self.level[k] + 1)


cdef inline int32_t _slot(
    Layout layout, int32_t* last, Py_ssize_t s, int32_t j, bint filling
) noexcept nogil:
    """Return the slot of variable j in sum s, making it at first sight; last[j] is its last sum."""
    cdef int64_t* fill = layout.column + 1  # Filling moves each start to the next one's.
    if last[j] != s:
        last[j] = <int32_t> s
        if filling:
            layout.slot_sum[fill[j]] = <int32_t> s
            layout.members.item[layout.members.start[s + 1]] = Link(j, <int32_t> fill[j], 0)
            layout.members.start[s + 1] += 1
            fill[j] += 1
        else:
            fill[j + 1] += 1
    return <int32_t> fill[j] - 1
