"""Turns the many scalar operations of a Python loop into a few operations on arrays.

Scalar operations of one kind and depth do not depend on each other, so they become one node.
A chain such as a + b + c + ... counts as one operation. Replay and lowering then cost a few
NumPy calls for each batch, not for each scalar.

A long chain of steps that each need the last has many batches of few steps. For a replay those
stay scalars. For lowering the chain is cut into lengths, which are then batched side by side.
"""

cimport cython
from libc.math cimport signbit

from _opff.model.nodes cimport Node

from operator import itemgetter

import numpy as np

from _opff.model.nodes import CALL, CONSTANT, CUT, JOIN, SEGMENTS, TAKE, UFUNC, in_order

cdef Py_ssize_t FEWEST_NODES = 48  # A smaller graph is quicker as it stands.
cdef Py_ssize_t FEW = 3  # Steps in a batch, or links in a chain.
cdef Py_ssize_t LENGTH = 32  # Of the pieces of a chain that is cut.
cdef Py_ssize_t DEEP = 128  # Levels in a graph that is cut where it is not linear.
cdef Py_ssize_t VERY_DEEP = 2048  # In one whose running sums would not fit, and so are cut too.
cdef object ADD = np.add, SUBTRACT = np.subtract, NEGATIVE = np.negative, WHERE = np.where
cdef object MULTIPLY = np.multiply, DIVIDE = np.divide, POWER = np.power, SQUARE = np.square
cdef frozenset CHAINS = frozenset([np.add, np.multiply, np.minimum, np.maximum])


@cython.final
@cython.no_gc
cdef class Step:
    """What is known of one old node."""

    cdef Node node
    cdef tuple operands
    cdef list links  # All the operands of the chain that ends here.
    cdef object function  # None unless it can be batched.
    cdef Py_ssize_t uses, depth
    cdef Py_ssize_t identity  # Alike for surely equal steps; -1 for a negation made here.
    cdef bint absorbed  # Into a longer chain.
    cdef Node source  # The new node that holds its value ...
    cdef object position  # ... at this flat position; None if it is that whole node.
    cdef Node single  # That entry as a node of its own.


def batched(roots, bint cut=False, afford=None):
    """Return nodes with the same values as the roots.

    If it may `cut` and does, two more follow: a CUT node, and the values that it stands for.
    `afford` is as for `in_order`.
    """
    cdef list order = in_order(roots, (), afford), cuts = []
    if len(order) < FEWEST_NODES:
        return list(roots)
    cdef dict steps = _steps(order), batches = {}
    cdef list distinct = list(dict.fromkeys(steps.values()))
    cdef Node node
    cdef Step step
    cdef Py_ssize_t deepest = 0
    for node in roots:
        (<Step>steps[node]).uses += 1
    for step in distinct:
        _extend_chain(step)
    for step in distinct:
        if not step.absorbed:
            deepest = max(deepest, _measure(step))
    for step in distinct:
        if not step.absorbed:
            _schedule(step, batches, cuts if cut and deepest > DEEP else None, deepest > VERY_DEEP)
    node = Node(CUT, (), None, (len(cuts),))
    for position, (step, _) in enumerate(cuts):
        step.source, step.position = node, position
    cdef dict tables = _joined_tables(distinct)
    for key in sorted(batches, key=itemgetter(0)):
        _build(batches[key], tables, deepest > DEEP)
    results = [_single(steps[root]) for root in roots]
    return results + [node, _gather([inner for _, inner in cuts])] if cuts else results


cdef dict _steps(list order):
    """Return each node's step. A function that is applied twice to the same scalars has one."""
    cdef dict steps = {}, known = {}
    cdef Node node
    cdef Step step, operand
    cdef tuple operands
    cdef bint compare = False
    for node in order:
        function = _function(node)
        compare |= function is not None and not _is_linear(function) and not _scales(function)
    for node in order:
        operands = tuple([steps[each] for each in node.operands])
        function, key = _function(node), None
        if compare and function is not None:
            key = (function, *[operand.identity for operand in operands])
        elif compare and not node.shape and node.kind in (CONSTANT, TAKE):
            key = (node.data, (<Step>operands[0]).identity if operands else _sign_of(node.data))
        step = known.get(key)
        if step is None or _is_linear(function) or _scales(function):
            steps[node] = operand = _step(node, operands)
            operand.identity = len(steps) if step is None else step.identity
            if key is not None:
                known[key] = operand
        else:
            steps[node] = step
    return steps


cdef inline int _sign_of(double value) noexcept:
    """Return a negative number, unlike any identity, that tells 0.0 from -0.0."""
    return -1 if signbit(value) else -2


cdef inline bint _is_linear(function) noexcept:
    return function is ADD or function is SUBTRACT or function is NEGATIVE


cdef inline bint _scales(function) noexcept:
    return function is MULTIPLY or function is DIVIDE


cdef object _function(Node node):
    """Return what a scalar node applies, if that can be batched."""
    if node.shape:
        return None
    if node.kind == UFUNC:
        return node.data
    if node.kind == CALL and (node.data[0] is WHERE or node.data[0].__name__ == "pick"):
        return node.data[0]
    return None


cdef inline bint _looks_up(Step step):
    return step.function is not None and step.node.kind == CALL and len(step.operands) == 2


cdef dict _joined_tables(list steps):
    """Put end to end the constant tables of scalar look-ups, so that one batch can read them all.

    Return where each starts, and under None their node.
    """
    cdef dict starts = {}, by_content = {}
    cdef list parts = []
    cdef Step step
    cdef Node table
    cdef Py_ssize_t size = 0
    for step in steps:
        if _looks_up(step):
            table = step.node.operands[0]
            if table.kind == CONSTANT and table not in starts:
                flat = np.ravel(table.data)
                starts[table] = by_content.setdefault(flat.tobytes(), size)
                if starts[table] == size:
                    parts.append(flat)
                    size += len(flat)
    if len(starts) == 1:
        starts[None] = next(iter(starts))
    elif starts:
        starts[None] = Node(CONSTANT, (), np.concatenate(parts), (size,))
    return starts


cdef Step _step(Node node, tuple operands):
    cdef Step step = Step.__new__(Step), operand
    step.node, step.operands, step.depth = node, operands, -1
    for operand in operands:
        operand.uses += 1
    if not operands:
        step.source = node
    step.function = _function(node)
    if step.function is MULTIPLY and operands[0] is operands[1]:
        step.node = Node(UFUNC, node.operands[:1], SQUARE, ())
        step.function, step.operands = SQUARE, operands[:1]
    return step


cdef void _extend_chain(Step step):
    """Take over the links of operands that nothing else uses. a + b - c becomes a + b + (-c)."""
    cdef Step left, right
    if step.function is SUBTRACT:
        left, right = step.operands
        if left.function is not ADD and left.function is not SUBTRACT:
            return
        step.function = ADD
        right = _step(Node(UFUNC, (right.node,), np.negative, ()), (right,))
        right.identity = -1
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


cdef inline object _inputs(Step step):
    return step.operands if step.links is None else step.links


cdef Py_ssize_t _measure(Step step) except -1:
    """Set a step's depth from those of its operands. Leaves and single entries add nothing."""
    cdef Step operand
    cdef Py_ssize_t depth = 0
    for operand in _inputs(step):
        depth = max(depth, _measure(operand) if operand.identity < 0 else operand.depth)
    step.depth = depth + (len(step.operands) > 0 and not _is_entry(step))
    return step.depth


cdef void _schedule(Step step, dict batches, list cuts, bint cut_sums):
    """Put a step in the batch of its depth and kind. If it is cut, a copy goes there."""
    cdef Step operand, inner
    cdef Py_ssize_t varying = 0
    cdef Py_ssize_t constants = 0  # A bit for each operand that is constant, the last one lowest.
    for operand in _inputs(step):
        if operand.identity < 0:  # A negation that a chain brought in.
            _schedule(operand, batches, None, False)
        varying += operand.node.kind != CONSTANT
        if step.function is not None and step.links is None:
            constants = 2 * constants + (operand.node.kind == CONSTANT)
    _measure(step)
    if not step.operands or _is_entry(step):
        return
    if cuts is not None and step.function is not None and step.depth >= LENGTH:
        is_linear = _is_linear(step.function) or (_scales(step.function) and varying == 1)
        if not is_linear or (cut_sums and step.depth >= 2 * LENGTH):
            inner = _step(step.node, step.operands)
            inner.function, inner.links, inner.depth = step.function, step.links, step.depth
            cuts.append((step, inner))
            step.depth, step = 0, inner
    variant = None
    if step.links is not None:
        variant = step.function is not ADD and len(step.links) > FEW
    elif _looks_up(step) and constants < 2:
        variant = step.operands[0]  # A table of expressions.
    elif step.function is POWER and constants & 1 and step.node.operands[1].data in (0.5, 1, 2):
        variant = step.node.operands[1].data  # Lowering has better nodes for these.
    key = step.depth, step.function, variant, constants
    if (batch := batches.get(key)) is None:
        batch = batches[key] = []
    (<list>batch).append(step)


cdef inline bint _is_entry(Step step):
    return not step.node.shape and step.node.kind == TAKE


cdef void _build(list batch, dict tables, bint is_deep):
    """Make the new nodes of one batch, and tell each step where its value is."""
    cdef Step step, first = batch[0]
    cdef Node node
    if first.function is None:
        for step in batch:
            step.source = _copy(step)
        return
    if is_deep and len(batch) <= FEW and not _looks_up(first):
        if all([step.links is None or len(step.links) <= FEW for step in batch]):
            for step in batch:
                step.source = _copy(step) if step.links is None else _chain(step)
            return
    if _looks_up(first):
        node = _look_up(batch, tables)
    elif first.links is None:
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


cdef Node _look_up(list batch, dict tables):
    cdef Step step, first = batch[0]
    cdef Node index = _gather([step.operands[1] for step in batch]), starts
    if first.node.operands[0] not in tables:
        return Node(CALL, (_single(first.operands[0]), index), first.node.data, index.shape)
    if len(tables) > 2:
        starts = _picked(None, [float(tables[step.node.operands[0]]) for step in batch])
        index = Node(UFUNC, (index, starts), ADD, index.shape)
    return Node(CALL, (tables[None], index), first.node.data, index.shape)


cdef Node _chain(Step step):
    cdef Node node = _single(step.links[0])
    for link in step.links[1:]:
        node = Node(UFUNC, (node, _single(link)), step.function, ())
    return node


cdef Node _copy(Step step):
    """Return a step's own node over the new operands. A JOIN gathers its runs of scalars."""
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
    """Return a node with just this step's value."""
    if step.source is None:
        _locate(step)
    if step.position is None:
        return step.source
    if step.single is None:
        step.single = Node(TAKE, (step.source,), step.position, ())
    return step.single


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
    """Return the entries of a node at these positions; without a node, the items as constants."""
    if source is None:
        return Node(CONSTANT, (), np.array(items), (len(items),))
    if len(items) == source.size and items == list(range(len(items))):
        return source
    return Node(TAKE, (source,), np.array(items, np.int32), (len(items),))
