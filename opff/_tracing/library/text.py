"""Strings that depend on x. Bits joined into a number are followed; a message is just unknown."""

from collections.abc import Sequence
from typing import Any

from opff._tracing.library.registry import stands_for
from opff._tracing.library.running import run_library
from opff._tracing.numbers.logic import reach
from opff._tracing.numbers.scalar import Scalar
from opff._tracing.objects import bags, crossing, iteration, operators
from opff._tracing.objects.choices import resolved, tabulate
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.strings import joined
from opff._tracing.objects.values import MESSAGE, Bag, Choice, Text

_MOST_VALUES = 256


def _is_short(value: Any) -> bool:
    if type(value) is Scalar:
        return value.dtype.kind != "f" and reach(value)[1] - reach(value)[0] < _MOST_VALUES
    return is_tabular(value) if type(value) is Choice else is_concrete(value)


def _format(value: Any, spec: str, conversion: str) -> str:
    return f"{{0{conversion and '!'}{conversion}:{spec}}}".format(value)


def formatted(value: Any, spec: Any = "", conversion: str = "") -> Any:
    value = resolved(value)
    if type(value) is Text and not spec:
        return value
    if not (_is_short(value) and type(spec) is str):
        return MESSAGE
    return tabulate(
        _format,
        value if type(value) in (Scalar, Choice) else crossing.exported(value),
        spec,
        conversion,
    )


stands_for(format)(formatted)
stands_for(str)(lambda value: formatted(value, "", "s"))
stands_for(repr)(lambda value: formatted(value, "", "r"))


def as_integer(digits: Text, base: int = 10) -> Any:
    total = 0
    for place, digit in enumerate(reversed(digits)):
        worth = operators.binary("mul", tabulate(int, digit, base), base**place)
        total = operators.binary("add", total, worth)
    return total


def method(owner: Any, name: str, args: Sequence[Any], options: dict[str, Any]) -> Any:
    if type(owner) is Text:
        is_letter = len(args) == 1 and type(args[0]) is str and len(args[0]) == 1
        return bags.count(Bag(list, owner), args[0]) if name == "count" and is_letter else MESSAGE
    if name == "join":
        bag = iteration.collected(args[0])
        is_fixed = all(cond is True for cond in bag.conds) and not bag.shuffled
        return joined(owner, bag.items) if is_fixed else MESSAGE
    given = [resolved(value) for value in [*args, *options.values()]]
    varying = [value for value in given if not is_concrete(value)]
    if varying and (options or len(varying) > 1 or not _is_short(varying[0])):
        return MESSAGE
    return run_library(getattr(owner, name), args, options)
