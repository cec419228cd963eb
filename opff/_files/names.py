"""Keeps names distinct."""

from collections.abc import Sequence


def distinct(wanted: Sequence[str], stem: str, given: Sequence[str] | None = None) -> list[str]:
    """Return the wanted names, made distinct; an empty one becomes the stem and its position.

    A name that is new, or differs from the `given` one, gives way to a name that is not.
    """
    if len(set(wanted)) == len(wanted) and all(wanted):
        return list(wanted)
    holder: dict[str, int] = {}
    for k, (name, original) in enumerate(zip(wanted, given or wanted, strict=True)):
        if name and name == original:
            holder.setdefault(name, k)
    names = []
    for k, name in enumerate(wanted):
        name = name or f"{stem}{k + 1}"
        while holder.setdefault(name, k) != k:
            name = f"{name}_{k + 1}"
        names.append(name)
    return names
