cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.engine.pairs cimport Pairs


cdef struct Link:  # A weighted reference: what `index` means depends on the list.
    int32_t index
    int32_t extra
    double weight


cdef struct Lists:  # List i is item[start[i]:start[i + 1]].
    int64_t* start
    Link* item


cdef struct Dense:  # A block outside Pairs.
    Py_ssize_t owner
    Py_ssize_t size
    int32_t* variable
    int32_t* slot
    double* matrix


cdef struct Bag:  # A program's list.
    int64_t first  # Its items.
    int64_t end
    int32_t reader  # The first node that reads it.
    int32_t bins  # For a tally: how many labels can match,
    int64_t first_bin  # where they stand in `label`, ascending,
    bint is_range  # and whether they are consecutive integers.


@cython.final
cdef class Layout(Arena):
    cdef readonly object program
    cdef readonly Pairs pairs
    cdef readonly Py_ssize_t n, m, sums, nodes, slots, size
    cdef readonly bint is_quadratic  # The objective is quadratic and the rows are linear.
    cdef readonly object active  # Which sums are kept up to date.
    cdef bint has_terms  # Some slope outside Pairs changes with x.
    cdef Py_ssize_t reach  # The most sums and nodes that one variable can change.
    cdef double* lb
    cdef double* ub
    cdef double* lo  # For each sum, the range that counts as satisfied.
    cdef double* hi
    cdef double* constant
    cdef uint8_t* is_active

    # A slot holds the slope of one sum in one variable. Slot j < n is the objective's in x[j];
    # variable j's other slots are column[j]:column[j + 1].
    cdef int64_t* column
    cdef int32_t* slot_sum
    cdef double* slot_linear
    cdef Lists members  # Of a sum: its variables (index) and their slots (extra).
    cdef Lists inner  # Of a sum: its nodes.

    cdef int64_t* term_start
    cdef double* term_weight
    cdef int64_t* factor_start
    cdef int32_t* factor
    cdef int32_t* factor_slot
    cdef Lists couples  # Of a variable: slots whose slope moves by weight * its step.
    cdef Lists terms  # Of a variable: longer terms (index), where its factor is number `extra`.
    cdef Py_ssize_t blocks
    cdef Dense* block
    cdef Lists in_blocks  # Of a variable: blocks (index), where it is number `extra`.

    cdef uint8_t* op
    cdef int32_t* left
    cdef int32_t* right
    cdef int32_t* level  # A node reads only nodes of lower levels.
    cdef Py_ssize_t levels
    cdef Lists readers  # Of a sum: the nodes that read it.
    cdef Lists uses  # Of a node: the sums that hold it.
    cdef double* table
    cdef Py_ssize_t entries

    # The total for each label of a tally is a sum too, numbered from `sums`. A sum that items read
    # has a feeder, numbered from `nodes`: when its turn comes, those items are brought up to date.
    cdef Py_ssize_t items, bins, feeders
    cdef Bag* bag
    cdef double* label
    cdef int32_t* item_key
    cdef int32_t* item_term
    cdef double* item_weight
    cdef Lists fed  # Of a feeder: its items (index) and their lists (extra).
    cdef Lists minima  # Of a list: the LEAST nodes that read it.

    cdef Lists _group(self, Py_ssize_t count, keys, index, extra, weight) except *
    cdef void _lay_slots(self, blocks) except *
    cdef void _link_terms(self) except *
    cdef void _link_nodes(self) except *
    cdef tuple _link_lists(self)
    cdef void _find_levels(self, const int32_t* feeder) except *


cdef inline Py_ssize_t find_bin(Layout layout, const Bag* bag, double key) noexcept nogil:
    """Return the place of a key among a tally's labels, or -1."""
    cdef const double* label = layout.label + bag.first_bin
    cdef Py_ssize_t low = 0, high = bag.bins - 1, middle
    if high < 0 or not label[0] <= key <= label[high]:
        return -1
    if bag.is_range:
        low = high = <Py_ssize_t> (key - label[0])
    while low < high:
        middle = (low + high) // 2
        if label[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if label[low] == key else -1
