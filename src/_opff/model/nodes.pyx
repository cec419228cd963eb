"""The nodes of an expression graph. A Python loop can make millions, so they are compiled."""

cimport cython

import math

from numpy import integer as _NumPyInteger

# The kinds of node, each with the meaning of its `data`.
VARIABLES = "variables"  # (first variable, whether all are binary)
CONSTANT = "constant"  # a float, or an array of them
TAKE = "take"  # flat positions in the operand: an int, or an array in the node's shape
RESHAPE = "reshape"
TRANSPOSE = "transpose"  # the axes
JOIN = "join"  # the operands, flat, end to end
UFUNC = "ufunc"  # the ufunc; operands broadcast
REDUCE = "reduce"  # (ufunc, sorted axes)
SEGMENTS = "segments"  # (ufunc, offsets) of a flat operand's segments, none of them empty
MATMUL = "matmul"  # operands have one or two axes
SPARSE = "sparse"  # a SciPy CSR or CSC array, which multiplies the operand from the left
CALL = "call"  # (function, keyword arguments); lowering has a recipe for the function
CUT = "cut"  # stands, in lowering alone, for the scalars at which long chains were cut


# A graph has no cycles, so the garbage collector need not walk it. A long chain is still freed
# without deep recursion, since it passes through tuples.
@cython.final
@cython.no_gc
cdef class Node:
    """One operation on arrays."""

    def __cinit__(self, str kind not None, tuple operands not None, data, tuple shape not None):
        self.kind = kind
        self.operands = operands
        self.data = data
        self.shape = shape

    @property
    def size(self):
        return math.prod(self.shape) if self.shape else 1


def in_order(roots, known=(), afford=None):
    """Return all nodes under the roots, each after its operands, but for those under `known`.

    Now and then `afford` is told how many have been found, and may raise.
    """
    cdef list order = [], stack = list(roots)[::-1]
    cdef list waiting = []  # One for each None on the stack.
    cdef set seen = set()
    cdef Node node
    while stack:
        node = stack.pop()
        if node is None:
            order.append(waiting.pop())
        elif node not in seen and node not in known:
            seen.add(node)
            if len(seen) % 2048 == 0 and afford is not None:
                afford(len(seen))
            waiting.append(node)
            stack.append(None)
            for operand in reversed(node.operands):
                stack.append(operand)
    return order


def position_of(key, tuple shape not None):
    """Return the flat position of the single entry that plain integers name, else None."""
    cdef tuple indices = key if type(key) is tuple else (key,)
    cdef Py_ssize_t axis, position = 0
    if len(indices) != len(shape):
        return None
    for axis in range(len(shape)):
        index, length = indices[axis], shape[axis]
        if type(index) is not int and not isinstance(index, _NumPyInteger):
            return None
        if not -length <= index < length:
            return None  # NumPy words the error.
        position = position * <Py_ssize_t>length + <Py_ssize_t>index
        if index < 0:
            position += <Py_ssize_t>length
    return position
