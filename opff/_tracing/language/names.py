"""Frames, and how a name is read and assigned: in a frame, a closure's cell or a module."""

import ast
import builtins
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import FunctionType
from typing import Any

from opff._tracing.numbers.logic import on_path
from opff._tracing.objects import attributes, merging
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.merging import Layer
from opff._tracing.objects.origins import is_foreign
from opff._tracing.objects.tables import bound
from opff._tracing.objects.values import UNBOUND, Choice
from opff._tracing.recording import active, serial

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class Frame:
    """One call, or one comprehension within a call."""

    __slots__ = (
        *("flow", "function", "leaks", "line", "parent"),
        *("recording", "serial", "sink", "slots"),
    )

    def __init__(self, function: FunctionType, parent: Any, slots: dict[str, Any]) -> None:
        self.function = function  # The real one, in whose code this is.
        self.parent, self.slots, self.serial = parent, slots, serial()
        self.recording = active()
        self.flow = self.recording.flow
        self.line = function.__code__.co_firstlineno if parent is None else parent.line
        self.leaks = False  # Whether something made in this call may outlast it unreturned.
        self.sink: Any = None  # What a generator yields to.

    @property
    def filename(self) -> str:
        return self.function.__code__.co_filename

    @property
    def is_users(self) -> bool:
        return self is self.recording.frames[0] or not is_foreign(self.filename)

    def read(self, name: str) -> Any:
        """Return a name's value, or UNBOUND."""
        value = self.slots.get(name, UNBOUND)
        return merging.value_of(value, self.serial) if type(value) is Layer else value

    def load(self, name: str) -> Any:
        value = self.slots.get(name, UNBOUND)
        if type(value) is Layer:
            is_open = value.scope.outer is None
            value = value.value if is_open else merging.value_of(value, self.serial)
        return _present(value, name) if value is UNBOUND or type(value) is Choice else value

    def store(self, name: str, value: Any) -> None:
        if self.flow.tip.serial > self.serial:
            value = merging.assigned(self.slots.get(name, UNBOUND), value, self.serial)
        self.slots[name] = value

    def load_global(self, name: str) -> Any:
        space = self.function.__globals__
        value = space.get(name, UNBOUND)
        if self.recording.heap.fields:
            value = on_path(self.recording.heap.field(space, name, value))
        if value is UNBOUND:
            value = vars(builtins).get(name, UNBOUND)
        return _present(value, name) if value is UNBOUND or type(value) is Choice else value

    def store_global(self, name: str, value: Any) -> None:
        space = self.function.__globals__
        attributes.set_field(space, name, value, space.get(name, UNBOUND))

    def cell(self, name: str) -> Any:
        return self.function.__closure__[self.function.__code__.co_freevars.index(name)]  # type: ignore[index]


def _present(value: Any, name: str) -> Any:
    error = UnboundLocalError(f"the name {name!r} has no value")
    value = resolved(value, False) if type(value) is Choice else value
    if value is UNBOUND:
        active().flow.fail(True, error)
    return bound(value, error) if type(value) is Choice else value


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return UNBOUND


def load_cell(cell: Any, name: str) -> Any:
    value = on_path(active().heap.field(cell, None, _contents(cell)))
    return _present(value, name) if value is UNBOUND or type(value) is Choice else value


def store_cell(cell: Any, value: Any) -> None:
    attributes.set_field(cell, None, value, _contents(cell))


def own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Yield all that is under some nodes, but not the bodies of the functions among them."""
    stack = list(nodes)
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, ast.comprehension):
            stack += [node.iter, *node.ifs]
        elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            stack += ast.iter_child_nodes(node)


def bound_names(nodes: Iterable[ast.AST]) -> set[str]:
    """Return the names that some statements assign."""
    found = set()
    for node in own_nodes(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found.add(node.id)
        elif isinstance(node, ast.alias):
            found.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler | ast.MatchAs):
            found.add(node.name or "")
    return found


class Names:
    """What is known before a function or a comprehension runs: which names are its own."""

    def __init__(self, parent: Any, own: set[str], body: Sequence[ast.AST] = ()) -> None:
        declared = [n for n in own_nodes(body) if isinstance(n, ast.Global | ast.Nonlocal)]
        self.parent: Any = parent
        self.body = body
        self.own = own - {name for node in declared for name in node.names}
        self.globals = {name for n in declared if isinstance(n, ast.Global) for name in n.names}
        self.free: tuple[str, ...] = parent.free if parent else ()
        self.owner: str = parent.owner if parent else ""  # The class, for private names.
        self.first: str = parent.first if parent else ""  # The first argument, for super().
        self.loop: Any = None  # The innermost loop that is being compiled.

    def mangled(self, name: str) -> str:
        is_private = self.owner and name.startswith("__") and not name.endswith("__")
        return f"_{self.owner.lstrip('_')}{name}" if is_private else name

    def _depth(self, name: str) -> int | None:
        names, depth = self, 0
        while names is not None and name not in names.globals:
            if name in names.own:
                return depth
            names, depth = names.parent, depth + 1
        return -1 if names is None and self.mangled(name) in self.free else None

    def loader(self, name: str) -> Callable[[Frame], Any]:
        depth, real = self._depth(name), self.mangled(name)
        if depth is None:
            return lambda f: f.load_global(real)
        if depth < 0:
            return lambda f: load_cell(f.cell(real), real)
        if depth == 0:
            return lambda f: f.load(name)
        return lambda f: _above(f, depth).load(name)

    def storer(self, name: str) -> Callable[[Frame, Any], None]:
        depth, real = self._depth(name), self.mangled(name)
        if depth is None:
            return lambda f, value: f.store_global(real, value)
        if depth < 0:
            return lambda f, value: store_cell(f.cell(real), value)
        if depth == 0:
            return lambda f, value: f.store(name, value)

        def store(f: Frame, value: Any) -> None:
            frame = _above(f, depth)
            f.recording.heap.stored(value, frame.serial + 1)
            f.recording.heap.note_write(frame.serial)
            frame.store(name, value)

        return store


def _above(frame: Frame, depth: int) -> Frame:
    for _ in range(depth):
        frame = frame.parent
    return frame
