"""A range for every variable, node and sum, kept consistent by propagation, with undo.

The ranges enclose every point that is still wanted: feasible, and within the objective's range.
They need not enclose the other points of the variables' box.
"""

cimport cython
from libc cimport math
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memset

from _opff.engine.ops cimport Op
from _opff.exact.buffers cimport reserve
from _opff.exact.flat cimport first_factor, flatten
from _opff.exact.orders cimport orders_of, taken
from _opff.exact.preimages cimport cofactor, preimage
from _opff.exact.ranges cimport (
    INFINITE, UNDEFINED, anything, between, image, least, magnitude, most, product,
)
from _opff.exact.steps cimport is_whole, node_step, sum_step
from _opff.exact.table cimport indexed, looked_up, positions
from _opff.exact.totals cimport Total, add_low, allowed, huge, safe_end, spare


@cython.final
cdef class Box(Arena):
    def __init__(self, program, sum_lo, sum_hi):
        """Take a program without blocks or lists, and what is known of each of its sums."""
        cdef Py_ssize_t i, k
        self.n, self.m, self.sums, self.size = program.n, program.m, program.sums, program.size
        self.nodes = len(program.nodes.op)
        self.atoms = self.n + self.nodes
        self.items = self.atoms + self.sums
        self.flat, self.table = flatten(self, program), indexed(self, program.table)
        self.orders = orders_of(self, program)
        self.row_lo = <double*> self.hold(sum_lo, "f8")
        self.row_hi = <double*> self.hold(sum_hi, "f8")
        cdef double* lb = <double*> self.hold(program.lb, "f8")
        cdef double* ub = <double*> self.hold(program.ub, "f8")
        self.step = <double*> self.zeros(self.items, 8)
        self.origin = <double*> self.zeros(self.items, 8)
        self.range = <Range*> self.zeros(self.items, sizeof(Range))
        self.saved_in = <int64_t*> self.zeros(self.items, 8)
        self.changes = <uint8_t*> self.zeros(self.items, 1)
        self.queue = <int32_t*> self.zeros(self.items, 4)
        self.queued = <uint8_t*> self.zeros(self.items, 1)

        self.reader_start = <int64_t*> self.zeros(self.items + 2, 8)
        self._link(False, <int32_t*> self.zeros(self.items, 4))
        for i in range(self.items):
            self.reader_start[i + 2] += self.reader_start[i + 1]
        self.reader = <int32_t*> self.zeros(self.reader_start[self.items + 1], 4)
        self._link(True, <int32_t*> self.zeros(self.items, 4))

        for i in range(self.n):
            self.range[i], self.step[i] = span(lb[i], ub[i], FINITE), 1
        for i in range(self.sums):
            self.range[self.atoms + i] = span(
                self.row_lo[i], self.row_hi[i], FINITE if i <= self.m else UNDEFINED
            )
        for k in range(self.nodes):  # Arguments come before their readers.
            self.range[self.n + k] = anything()
            self._wake(self.atoms + self.flat.left[k])
            self._wake(self.atoms + self.flat.right[k])
            self._wake(self.n + k)
        for i in range(self.m, -1, -1):
            self._wake(self.atoms + i)
        for i in range(self.waiting):
            self._find_step(self.queue[i])

    def __dealloc__(self):
        free(self.trail)

    @property
    def whole_nodes(self):
        """One byte for each node: whether it takes only whole values."""
        cdef Py_ssize_t i
        return bytes([
            self.step[i] >= 1 and is_whole(self.step[i]) for i in range(self.n, self.atoms)
        ])

    @property
    def ends(self):
        """The least and the largest value of each variable, as the bytes of float64 values."""
        cdef Py_ssize_t j
        cdef double* ends = <double*> self.zeros(2 * self.n, 8)
        for j in range(self.n):
            ends[2 * j], ends[2 * j + 1] = self.range[j].lo, self.range[j].hi
        return (<char*> ends)[:16 * self.n]

    cdef void _link(self, bint fill, int32_t* last) noexcept:
        """Count each item's readers, or list them."""
        cdef Py_ssize_t s, e, k
        for s in range(self.sums):
            for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
                link(self, self.flat.atom[e], self.atoms + s, fill, last)
            for e in range(first_factor(&self.flat, s), first_factor(&self.flat, s + 1)):
                link(self, self.flat.factor[e] >> 1, self.atoms + s, fill, last)
        for k in range(self.nodes):
            link(self, self.atoms + self.flat.left[k], self.n + k, fill, last)
            link(self, self.atoms + self.flat.right[k], self.n + k, fill, last)

    cdef void _find_step(self, Py_ssize_t item) noexcept:
        """Set the step of a node or a sum, whose arguments or atoms have theirs."""
        cdef Py_ssize_t s = item - self.atoms
        if s < 0:
            self.step[item] = node_step(
                &self.flat, item - self.n, self.step + self.atoms, self.origin + self.atoms,
                self.table.is_whole,
            )
        else:
            self.step[item] = sum_step(&self.flat, s, self.step)
            if self.step[item]:
                self.origin[item] = math.fmod(self.flat.constant[s], self.step[item])

    cdef Py_ssize_t mark(self) except -1 nogil:
        """Return a state to undo to. Until the next mark, each item is saved at most once."""
        reserve(<void**> &self.trail, &self.trail_room, self.saved + self.items, sizeof(Saved))
        self.epoch += 1
        return self.saved

    cdef void undo(self, Py_ssize_t mark) noexcept nogil:
        """Go back to a mark. Mark again before narrowing."""
        while self.saved > mark:
            self.saved -= 1
            self.range[self.trail[self.saved].item] = self.trail[self.saved].range
        while self.waiting:
            self.queued[self._pop()] = False

    cdef bint narrow(self, Py_ssize_t item, Range to) noexcept nogil:
        """Intersect an item's range with another, and return whether anything is left."""
        cdef Range old = self.range[item]
        cdef Range new = span(most(to.lo, old.lo), least(to.hi, old.hi), min(to.kind, old.kind))
        cdef double step = self.step[item], origin = self.origin[item]
        cdef Py_ssize_t e
        if step and fabs(new.lo) < 1e12:
            new.lo = origin + step * math.ceil((new.lo - origin) / step)
        elif item < self.n:
            new.lo = math.ceil(new.lo)
        if step and fabs(new.hi) < 1e12:
            new.hi = origin + step * math.floor((new.hi - origin) / step)
        elif item < self.n:
            new.hi = math.floor(new.hi)
        if new.lo > new.hi:
            return new.kind == UNDEFINED
        if new.kind == INFINITE and magnitude(new) < INFINITY:
            new.kind = FINITE
        if new.kind == FINITE and (new.lo == INFINITY or new.hi == -INFINITY):
            return False
        if new.lo == old.lo and new.hi == old.hi and new.kind == old.kind:
            return True
        if self.saved_in[item] != self.epoch:
            self.saved_in[item], self.changes[item] = self.epoch, 0
            self.trail[self.saved].item, self.trail[self.saved].range = item, old
            self.saved += 1
        self.range[item] = new
        if self.changes[item] < 4:
            self.changes[item] += 1
        elif not new.hi - new.lo < 0.9 * (old.hi - old.lo):
            return True  # Ranges can creep for ever; branching is quicker.
        if item >= self.n:
            self._wake(item)
        for e in range(self.reader_start[item], self.reader_start[item + 1]):
            self._wake(self.reader[e])
        self.work += 10 + self.reader_start[item + 1] - self.reader_start[item]
        return True

    cdef void _wake(self, Py_ssize_t item) noexcept nogil:
        cdef Py_ssize_t tail = self.head + self.waiting
        if not self.queued[item]:
            self.queued[item] = True
            self.queue[tail if tail < self.items else tail - self.items] = item
            self.waiting += 1

    cdef Py_ssize_t _pop(self) noexcept nogil:
        cdef Py_ssize_t item = self.queue[self.head]
        self.head = self.head + 1 if self.head + 1 < self.items else 0
        self.waiting -= 1
        return item

    cdef bint propagate(self) noexcept nogil:
        """Narrow the ranges by each other, and return whether a wanted point may be left."""
        cdef Py_ssize_t k
        cdef int64_t enough = self.work + min(200 * self.size, 5 * self.size + 5000000) + 10000
        while self._drain(enough):
            for k in range(self.orders.count):
                if not self._revise_order(&self.orders.each[k]):
                    self._drain(0)
                    return False
            if not self.waiting:
                return True
        return False

    cdef bint _drain(self, int64_t enough) noexcept nogil:
        """Empty the queue. Its items are revised until the work is enough."""
        cdef Py_ssize_t item
        cdef bint alive = True
        while self.waiting:
            item = self._pop()
            if alive and self.work < enough:
                if item < self.atoms:
                    alive = self._revise_node(item - self.n)
                else:
                    alive = self._revise_sum(item - self.atoms)
                if alive:
                    continue  # The revision has let the item back in the queue.
            self.queued[item] = False
        return alive

    cdef bint _revise_order(self, Order* order) noexcept nogil:
        """Keep the ends of the members' ranges off the values that others have."""
        cdef Py_ssize_t i
        cdef Range r
        cdef bint again = True
        while again:
            again = False
            memset(order.taken, 0, order.size)
            self.work += 6 * order.size
            for i in range(order.size):
                r = self.range[order.member[i]]
                if r.lo == r.hi:
                    if taken(order, r.lo)[0]:
                        return False
                    taken(order, r.lo)[0] = True
            for i in range(order.size):
                r = self.range[order.member[i]]
                if r.lo < r.hi:
                    while r.lo <= r.hi and taken(order, r.lo)[0]:
                        r.lo += 1
                    while r.lo < r.hi and taken(order, r.hi)[0]:
                        r.hi -= 1
                    if not self.narrow(order.member[i], r):
                        return False
                    again |= r.lo == r.hi
        return True

    cdef bint _revise_lookup(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t index = self.atoms + self.flat.left[k], node = self.n + k
        cdef bint whole = self.step[index] > 0 and is_whole(self.step[index])
        whole = whole and is_whole(self.origin[index])
        self.work += 120
        if not self.narrow(node, looked_up(&self.table, self.range[index], whole)):
            return False
        self.queued[node] = False
        return self.range[node].kind == UNDEFINED or self.narrow(
            index, positions(&self.table, self.range[index], self.range[node])
        )

    cdef bint _revise_node(self, Py_ssize_t k) noexcept nogil:
        if self.flat.op[k] == Op.LOOKUP:
            return self._revise_lookup(k)
        cdef Py_ssize_t left = self.atoms + self.flat.left[k]
        cdef Py_ssize_t right = self.atoms + self.flat.right[k]
        cdef Range* node = &self.range[self.n + k]
        cdef Range a = self.range[left], b = self.range[right]
        cdef int op = self.flat.op[k]
        cdef Range reach = image(op, a, b, node.kind == FINITE)
        self.work += 60
        if not self.narrow(self.n + k, reach):
            return False
        if node.kind != UNDEFINED and (node.lo > reach.lo or node.hi < reach.hi or reach.kind):
            if not self.narrow(left, preimage(op, node[0], a, b, True)):
                return False
            if op >= Op.MULTIPLY and not self.narrow(right, preimage(op, node[0], b, a, False)):
                return False
        self.queued[self.n + k] = False
        return True

    cdef Range term(self, Py_ssize_t t, Py_ssize_t skip) noexcept nogil:
        """Return the range of a product term, leaving out the factor at position `skip`."""
        cdef double c = self.flat.coefficient[t]
        cdef Range part, r = span(1, 1, FINITE)
        cdef Py_ssize_t e
        for e in range(self.flat.factor_start[t], self.flat.factor_start[t + 1]):
            if e != skip:
                part = literal(self.range, self.flat.factor[e])
                if part.lo >= 0 and r.lo >= 0 and part.hi + r.hi < 1e150:
                    r.lo *= part.lo
                    r.hi *= part.hi
                else:
                    r = product(r, part)
        return between(c * r.lo, c * r.hi) if c else span(0, 0, FINITE)

    cdef double rounding(self, Py_ssize_t s) noexcept nogil:
        """Return how far a sum can be off, added in any order, for each unit of its terms' size."""
        cdef Py_ssize_t entries = self.flat.linear_start[s + 1] - self.flat.linear_start[s]
        entries += first_factor(&self.flat, s + 1) - first_factor(&self.flat, s)
        return (entries + 2) * DBL_EPSILON if entries else 0

    cdef bint _revise_sum(self, Py_ssize_t s) noexcept nogil:
        cdef Total low = Total(self.flat.constant[s], fabs(self.flat.constant[s]), 0)
        cdef Total high = Total(-low.finite, low.size, 0)  # Of minus the sum.
        cdef double widest = 0, rounding = self.rounding(s)
        cdef Py_ssize_t e, item = self.atoms + s
        cdef int kind = FINITE
        cdef Range r
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            r = self.range[self.flat.atom[e]]
            kind = max(kind, r.kind)
            r = between(self.flat.linear[e] * r.lo, self.flat.linear[e] * r.hi)
            add_low(&low, r.lo)
            add_low(&high, -r.hi)
            widest = most(r.hi - r.lo, widest)
        for e in range(self.flat.term_start[s], self.flat.term_start[s + 1]):
            r = self.term(e, -1)
            add_low(&low, r.lo)
            add_low(&high, -r.hi)
            widest = most(r.hi - r.lo, widest)
        self.work += 30 + <int64_t> (3 * rounding / DBL_EPSILON)
        r = span(
            safe_end(&low, self.flat.constant[s], rounding),
            -safe_end(&high, self.flat.constant[s], rounding),
            UNDEFINED if kind or low.endless or high.endless else FINITE,
        )
        if not self.narrow(item, r):
            return False
        self.queued[item] = False
        r = self.range[item]
        r.lo, r.hi = spare(-r.lo, &high, rounding), spare(r.hi, &low, rounding)
        if r.kind == UNDEFINED or (least(r.lo, r.hi) >= widest and kind <= r.kind):
            return True
        self.work += <int64_t> (4 * rounding / DBL_EPSILON)
        return self._restrict_terms(s, r, span(high.endless, low.endless, FINITE))

    cdef bint _restrict_terms(self, Py_ssize_t s, Range room, Range endless) noexcept nogil:
        """Narrow each term to what the others leave it: it may fall room.lo and rise room.hi."""
        cdef Py_ssize_t e, t
        cdef int32_t code
        cdef double c
        cdef Range r, to
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            c, r = self.flat.linear[e], self.range[self.flat.atom[e]]
            to = allowed(between(c * r.lo, c * r.hi), room, endless)
            to = span(to.lo / c, to.hi / c, 0) if c > 0 else span(to.hi / c, to.lo / c, 0)
            to.kind = room.kind
            if to.lo > r.lo or to.hi < r.hi or to.kind < r.kind:
                if not self.narrow(self.flat.atom[e], to):
                    return False
        # A term that an earlier one has narrowed since the totals were taken only gets more room.
        for t in range(self.flat.term_start[s], self.flat.term_start[s + 1]):
            r = self.term(t, -1)
            if magnitude(r) > huge() or endless.lo or endless.hi:
                continue
            to = allowed(r, room, endless)
            if to.lo <= r.lo and to.hi >= r.hi:
                continue
            for e in range(self.flat.factor_start[t], self.flat.factor_start[t + 1]):
                code, r = self.flat.factor[e], cofactor(to, self.term(t, e))
                self.work += 3 * (self.flat.factor_start[t + 1] - self.flat.factor_start[t])
                if not self.narrow(code >> 1, span(1 - r.hi, 1 - r.lo, FINITE) if code & 1 else r):
                    return False
        return True


cdef void link(Box box, Py_ssize_t item, Py_ssize_t reader, bint fill, int32_t* last) noexcept:
    """Count or list a reader of an item, unless it was the last one: a sum may read it twice."""
    if last[item] == reader + 1:
        return
    last[item] = reader + 1
    if fill:
        box.reader[box.reader_start[item + 1]] = reader
    box.reader_start[item + 2 - fill] += 1
