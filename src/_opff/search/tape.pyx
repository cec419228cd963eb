"""Shuffles for programs in which a move changes much, such as a simulation's chain of states."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

import numpy as np

from _opff.engine cimport ops
from _opff.engine.evaluator cimport Sum, Totals, violation
from _opff.engine.layout cimport Bag, Layout
from _opff.search.shuffle cimport Change, ShuffleWalker
from _opff.search.walker cimport allowance, refuse, rise


cdef extern from "_opff/search/tape_pass.h" nogil:
    enum:
        LANES "OPFF_TAPE_LANES"
        TAPE_OTHER, TAPE_SQUARE, TAPE_ABSOLUTE, TAPE_SQRT, TAPE_LOOKUP, TAPE_LEAST, TAPE_TALLY
        TAPE_MULTIPLY, TAPE_DIVIDE, TAPE_MINIMUM, TAPE_MAXIMUM, TAPE_LESS, TAPE_LESS_EQUAL
        TAPE_EQUAL, TAPE_GATE, TAPE_OTHER_PAIR
    ctypedef double Row "opff_row" [16]
    ctypedef struct Instruction "opff_instruction":
        int32_t code, op, left, right, fills, bins
        int64_t first_bin, first, end
        double first_label
    ctypedef struct Tape "opff_tape":
        int64_t n, nodes, roots, entries
        Instruction* instruction
        const double *constant
        const double *coefficient
        const double *term_weight
        const double *item_weight
        const double *table
        const int64_t *start
        const int64_t *term_start
        const int64_t *factor_start
        const int32_t *atom
        const int32_t *factor
        const int32_t *item_key
        const int32_t *item_term
        const int32_t *kept
        int64_t* kept_in
        Row* value
        Row* memo
        Row* bin
        Row* root
        double (*apply)(int, double, double) noexcept nogil
    void opff_tape_pass(Tape* tape)

_CODES = np.where(np.arange(ops.TALLY + 1) < <int> ops.MULTIPLY, TAPE_OTHER, TAPE_OTHER_PAIR)
for _op, _code in {
    ops.SQUARE: TAPE_SQUARE, ops.ABSOLUTE: TAPE_ABSOLUTE, ops.SQRT: TAPE_SQRT,
    ops.LOOKUP: TAPE_LOOKUP, ops.LEAST: TAPE_LEAST, ops.TALLY: TAPE_TALLY,
    ops.MULTIPLY: TAPE_MULTIPLY, ops.DIVIDE: TAPE_DIVIDE, ops.MINIMUM: TAPE_MINIMUM,
    ops.MAXIMUM: TAPE_MAXIMUM, ops.LESS: TAPE_LESS, ops.LESS_EQUAL: TAPE_LESS_EQUAL,
    ops.EQUAL: TAPE_EQUAL, ops.GATE: TAPE_GATE,
}.items():
    _CODES[_op] = _code


def move_cost(Layout layout):
    """Return the work of judging one move on a tape; infinite if a tape cannot hold the program."""
    program = layout.program
    cdef Py_ssize_t k
    for k in range(len(program.lists.start) - 1):
        if layout.bag[k].bins and not layout.bag[k].is_range:
            return INFINITY
    if program.blocks or layout.entries >= 2**31:
        return INFINITY
    prices = np.full(TAPE_OTHER_PAIR + 1, 12, np.int64)
    prices[[TAPE_LOOKUP, TAPE_TALLY, TAPE_SQRT, TAPE_DIVIDE]] = 24
    prices[[TAPE_OTHER, TAPE_OTHER_PAIR]] = 200
    sums = 2 * (len(program.linear.atom) + len(program.products.factor)) + 25 * layout.m
    return float(prices[_CODES[program.nodes.op]].sum() + sums + 20 * layout.items) / LANES


cdef double _apply(int op, double a, double b) noexcept nogil:
    return ops.apply_op(op, a, b)


@cython.final
cdef class TapeWalker(ShuffleWalker):
    """Judges 16 moves in one vector pass over the whole program, and makes the one that passes the
    Metropolis test most clearly. Of the evaluator, only x, the rows and the totals stay current.
    """

    cdef Tape tape
    cdef int64_t price  # Of a pass.
    cdef bint is_loaded  # Whether every lane holds x.
    cdef Change* moves

    def __init__(self, Layout layout, weights, seed, keep, holes):
        super().__init__(layout, weights, seed, keep, holes)
        program = layout.program
        cdef Tape* tape = &self.tape
        self.price = 100 + LANES * move_cost(layout)
        self.moves = <Change*> self.zeros(LANES * self.longest, sizeof(Change))
        tape.n, tape.nodes, tape.roots = layout.n, layout.nodes, layout.m + 1
        tape.table, tape.entries, tape.apply = layout.table, layout.entries, _apply
        tape.constant = layout.constant
        tape.start = <int64_t*> self.hold(program.linear.start, np.int64)
        tape.atom = <int32_t*> self.hold(program.linear.atom, np.int32)
        tape.coefficient = <double*> self.hold(program.linear.coefficient, np.float64)
        tape.term_start, tape.term_weight = layout.term_start, layout.term_weight
        tape.factor_start, tape.factor = layout.factor_start, layout.factor
        tape.item_key, tape.item_term = layout.item_key, layout.item_term
        tape.item_weight = layout.item_weight

        (op, left, right), (_, key, term, _) = program.nodes, program.lists
        read = np.concatenate([left, right[(op < <int> ops.LEAST) & (left != right)], key, term])
        length = np.diff(program.linear.start) + 3 * np.diff(program.products.start)
        is_kept = (np.bincount(read + 1, minlength=layout.sums + 1)[1:] > 1) & (length > 2)
        tape.kept = <int32_t*> self.hold(np.where(is_kept, is_kept.cumsum() - 1, -1), np.int32)
        tape.kept_in = <int64_t*> self.zeros(is_kept.sum(), sizeof(int64_t))
        tape.memo, tape.bin = self._rows(is_kept.sum()), self._rows(layout.bins)
        tape.value, tape.root = self._rows(layout.n + layout.nodes), self._rows(layout.m + 1)

        tape.instruction = <Instruction*> self.zeros(layout.nodes, sizeof(Instruction))
        cdef const int32_t* code = <int32_t*> self.hold(_CODES[op], np.int32)
        cdef Instruction* i
        cdef const Bag* bag
        cdef Py_ssize_t k
        for k in range(layout.nodes):
            i = &tape.instruction[k]
            i.code, i.op, i.left, i.right = code[k], layout.op[k], layout.left[k], layout.right[k]
            if i.op >= ops.LEAST:
                bag = &layout.bag[i.right]
                i.fills, i.first, i.end = i.op == ops.LEAST or bag.reader == k, bag.first, bag.end
                i.bins, i.first_bin = bag.bins, bag.first_bin
                i.first_label = layout.label[bag.first_bin] if bag.bins else 0

    cdef Row* _rows(self, Py_ssize_t count) except NULL:
        """Return rows that start on a cache line."""
        cdef char* memory = <char*> self.zeros(count + 1, sizeof(Row))
        return <Row*> (memory + (64 - <size_t> memory % 64) % 64)

    cdef void arrange(self, double* x) noexcept nogil:
        ShuffleWalker.arrange(self, x)
        self.state.refresh()
        self.is_loaded = False

    cdef Py_ssize_t attempt(self, int kind) noexcept nogil:
        cdef Py_ssize_t k, lane, best = -1
        cdef Py_ssize_t count[16]
        cdef Totals after[16]
        cdef const Change* move
        cdef double change, margin, least = 0, gain = 0
        if not self.is_loaded:
            self.is_loaded = True
            for k in range(self.layout.n):
                self._spread(k)
        for lane in range(LANES):
            move = self.moves + lane * self.longest
            count[lane] = self.propose(kind, <Change*> move)
            for k in range(count[lane]):
                self.tape.value[move[k].variable][lane] = move[k].value
        opff_tape_pass(&self.tape)
        self.state.work += self.price
        self._total(after)
        for lane in range(LANES):
            move = self.moves + lane * self.longest
            for k in range(count[lane]):
                self.tape.value[move[k].variable][lane] = self.state.x[move[k].variable]
            if count[lane]:
                change = rise(self, &self.state.now, &after[lane])
                margin = change - allowance(self)
                if margin > 0:
                    refuse(self, change)
                elif margin <= least:
                    best, least, gain = lane, margin, -change
        if best >= 0:
            self._take(best, count[best], &after[best])
        return gain > 0

    cdef inline void _spread(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t lane
        for lane in range(LANES):
            self.tape.value[j][lane] = self.state.x[j]

    cdef void _total(self, Totals* after) noexcept nogil:
        """Give each lane's objective and penalty, and count what is not finite."""
        cdef Py_ssize_t s, lane
        cdef double* values
        cdef const Sum* row
        for lane in range(LANES):
            after[lane].penalty = after[lane].undefined = 0
        for s in range(self.layout.m + 1):
            values, row = &self.tape.root[s][0], &self.state.sum[s]
            for lane in range(LANES * self.layout.is_active[s]):
                if not fabs(values[lane]) < 1e300:
                    values[lane] = 0
                    after[lane].undefined += 1
                after[lane].penalty += row.weight * violation(row, values[lane])
        for lane in range(LANES):
            after[lane].objective = self.tape.root[0][lane]

    cdef void _take(self, Py_ssize_t lane, Py_ssize_t count, const Totals* after) noexcept nogil:
        cdef const Change* move = self.moves + lane * self.longest
        cdef Py_ssize_t k
        for k in range(count):
            self.state.x[move[k].variable] = move[k].value
            self._spread(move[k].variable)
            self.touch(move[k].variable)
        for k in range(1, self.layout.m + 1):
            if self.layout.is_active[k]:
                self.state.sum[k].value = self.tape.root[k][lane]
                self.state.classify(k)
        self.state.now.objective, self.state.now.undefined = after.objective, after.undefined
        self.state.total_rows()
        self.state.work += 8 * count + 4 * self.layout.m
        self.note()
