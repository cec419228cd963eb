"""How the writers spell numbers and names."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from opff._files.names import distinct
from opff._files.terms import Terms

LONGEST_NAME = 230  # In bytes. Other readers stop at 255, and `distinct` may add some.
CHUNK = 2**16  # Terms that are Python objects at one time.


def number(value: float) -> str:
    """Return the shortest text that reads back as the same float, and whole numbers in full."""
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def adapted(
    names: Sequence[str], stem: str, unfit: str, unfit_start: str, reserved: Collection[str] = ()
) -> list[str]:
    """Return distinct names that a format can hold.

    What the pattern `unfit` matches becomes "_", as does all that is not printable ASCII or a
    letter. "_" goes before a match of `unfit_start`, and after a reserved word.
    """
    characters, start = re.compile(rf"[^\w!-~]|{unfit}"), re.compile(unfit_start)

    def adapt(name: str) -> str:
        name = characters.sub("_", name).encode()[:LONGEST_NAME].decode(errors="ignore")
        return f"_{name}" if start.match(name) else f"{name}_" if name.lower() in reserved else name

    return distinct([adapt(name) for name in names], stem, names)


def entries(terms: Terms, degree: int) -> Iterator[tuple[int, int, int, float]]:
    """Yield the owner, first variable, last variable and coefficient of each term of a degree."""
    terms = terms[terms.degree == degree]
    first, last = terms.literal(0) >> 1, terms.literal(degree - 1) >> 1
    columns = (terms.owner, first, last, terms.coefficient)
    for start in range(0, len(terms), CHUNK):
        yield from zip(*(part[start : start + CHUNK].tolist() for part in columns), strict=True)


def wrapped(words: Iterable[str], lead: str = "", width: int = 100) -> Iterator[str]:
    """Yield lines of the words, each line led by `lead` and a blank."""
    line = lead
    for word in words:
        if len(line) + len(word) >= width and line != lead:
            yield line
            line = lead
        line = f"{line} {word}"
    if line != lead:
        yield line
