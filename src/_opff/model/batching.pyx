"""Turns the many scalar operations of a Python loop into a few operations on arrays.

Scalar operations of one kind and depth do not depend on each other, so they become one node.
A chain such as a + b + c + ... counts as one operation. Replay and lowering then cost a few
NumPy calls for each batch, not for each scalar.
"""

cimport cython

from _opff.model.nodes cimport Node

from operator import itemgetter

import numpy as np

from _opff.model.nodes import CALL, CONSTANT, JOIN, SEGMENTS, TAKE, UFUNC, in_order

cdef Py_ssize_t FEWEST_NODES = 48  # A smaller graph is quicker as it stands.
cdef object ADD = np.add, SUBTRACT = np.subtract
cdef tuple CHAINS = (np.add, np.multiply, np.minimum, np.maximum)


@cython.final
@cython.no_gc
cdef class Step:
    """What is known of one old node."""

    cdef Node node
    cdef tuple operands
    cdef list links  # All the operands of the chain that ends here.
    cdef object function  # None unless it can be batched.
    cdef Py_ssize_t uses, depth
    cdef bint absorbed  # Into a longer chain.
    cdef Node source  # The new node that holds its value ...
    cdef object position  # ... at this flat position; None if it is that whole node.


def batched(roots):
    """Return nodes with the same values as the roots."""
    cdef list order = in_order(roots)
    if len(order) < FEWEST_NODES:
        return list(roots)
    cdef dict steps = {}, batches = {}
    cdef Node node
    cdef Step step
    for node in order:
        steps[node] = _step(node, tuple([steps[operand] for operand in node.operands]))
    for node in roots:
        (<Step>steps[node]).uses += 1
    for step in steps.values():
        _extend_chain(step)
    for step in steps.values():
        if not step.absorbed:
            _schedule(step, batches)
    for key in sorted(batches, key=itemgetter(0)):
        _build(batches[key])
    return [_single(steps[node]) for node in roots]


cdef Step _step(Node node, tuple operands):
    cdef Step step = Step.__new__(Step), operand
    step.node, step.operands, step.depth = node, operands, -1
    for operand in operands:
        operand.uses += 1
    if not operands:
        step.source = node
    elif not node.shape and node.kind == UFUNC:
        step.function = node.data
    elif not node.shape and node.kind == CALL and node.data[0] is np.where:
        step.function = np.where
    return step


cdef void _extend_chain(Step step):
    cdef Step left, right
    if step.function is SUBTRACT:
        left, right = step.operands
        if left.function is not ADD and left.function is not SUBTRACT:
            return
        step.function = ADD
        right = _step(Node(UFUNC, (right.node,), np.negative, ()), (right,))
    elif step.function in CHAINS:
        left, right = step.operands
    else:
        return
    cdef list longer = _links(left, step.function), shorter = _links(right, step.function)
    if len(longer) < len(shorter):
        longer, shorter = shorter, longer
    longer.extend(shorter)
    step.links = longer


cdef list _links(Step operand, function):
    if operand.links is None or operand.uses > 1 or operand.function is not function:
        return [operand]
    cdef list links = operand.links
    operand.links, operand.absorbed = None, True
    return links


cdef void _schedule(Step step, dict batches):
    """Put a step in the batch of its depth and kind. Leaves and single entries need none."""
    cdef Step operand
    cdef Py_ssize_t depth = 0, constants = 0
    for operand in step.operands if step.links is None else step.links:
        if operand.depth < 0:  # A negation that a chain brought in.
            _schedule(operand, batches)
        depth = max(depth, operand.depth)
        if step.function is not None and step.links is None:
            constants = 2 * constants + (operand.node.kind == CONSTANT)
    if not step.operands or _is_entry(step):
        step.depth = depth
        return
    step.depth = depth + 1
    key = step.depth, step.function, step.links is None, constants
    if (batch := batches.get(key)) is None:
        batch = batches[key] = []
    (<list>batch).append(step)


cdef inline bint _is_entry(Step step):
    return not step.node.shape and step.node.kind == TAKE


cdef void _build(list batch):
    cdef Step step, first = batch[0]
    cdef Node node
    if first.function is None:
        for step in batch:
            step.source = _copy(step)
        return
    if first.links is None:
        operands = [
            _gather([step.operands[k] for step in batch]) for k in range(len(first.operands))
        ]
        node = Node(first.node.kind, tuple(operands), first.node.data, (len(batch),))
    else:
        starts = np.cumsum([0] + [len(step.links) for step in batch], dtype=np.int64)
        operand = _gather([link for step in batch for link in step.links])
        node = Node(SEGMENTS, (operand,), (first.function, starts), (len(batch),))
    for position, step in enumerate(batch):
        step.source, step.position = node, position


cdef Node _copy(Step step):
    cdef Node node = step.node
    cdef Step operand
    cdef list parts = [], scalars = []
    for operand in step.operands:
        if node.kind == JOIN and not operand.node.shape:
            scalars.append(operand)
            continue
        if scalars:
            parts.append(_gather(scalars))
            scalars = []
        parts.append(_single(operand))
    if scalars:
        parts.append(_gather(scalars))
    return Node(node.kind, tuple(parts), node.data, node.shape)


cdef void _locate(Step step):
    """Find where an entry of another node went."""
    cdef Step entry = step
    while entry.source is None and not (<Step>entry.operands[0]).node.shape:
        entry = entry.operands[0]
    if entry.source is None:
        step.source, step.position = (<Step>entry.operands[0]).source, entry.node.data
    else:
        step.source, step.position = entry.source, entry.position


cdef Node _single(Step step):
    if step.source is None:
        _locate(step)
    return step.source if step.position is None else Node(TAKE, (step.source,), step.position, ())


cdef Node _gather(list scalars):
    """Return one flat node with the values of some scalar steps."""
    cdef dict groups = {}  # The slots and the positions, by source; None for constants.
    cdef tuple group
    cdef Step step
    for slot, step in enumerate(scalars):
        if step.source is None:
            _locate(step)
        source, item = step.source, step.position or 0
        if step.node.kind == CONSTANT:
            source, item = None, step.node.data
        group = groups.get(source)
        if group is None:
            group = groups[source] = [], []
        (<list>group[0]).append(slot)
        (<list>group[1]).append(item)
    parts = tuple([_picked(source, group[1]) for source, group in groups.items()])
    shape = (len(scalars),)
    if len(parts) == 1 and (<Node>parts[0]).shape == shape:
        return parts[0]
    slots = [slot for group in groups.values() for slot in group[0]]
    return _picked(Node(JOIN, parts, None, shape), np.argsort(slots).tolist())


cdef Node _picked(Node source, list items):
    if source is None:
        return Node(CONSTANT, (), np.array(items), (len(items),))
    if len(items) == source.size and items == list(range(len(items))):
        return source
    return Node(TAKE, (source,), np.array(items, np.int32), (len(items),))
