"""Which format a file is in."""

from pathlib import Path

FORMATS = ("lp", "mps", "opb", "qplib")  # Each names a suffix, a parser and a writer.


def format_of(path: Path) -> str:
    """Return the format that the name shows. Later suffixes, as in a.lp.gz, may follow."""
    for suffix in reversed(path.name.lower().split(".")[1:][-3:]):
        if suffix in FORMATS:
            return suffix
    if ".wbo" in map(str.lower, path.suffixes):
        raise ValueError(f"{path}: soft constraints (WBO) are not supported")
    raise ValueError(
        f"{path}: cannot tell the format from the name; expected .lp, .mps, .opb or .qplib, "
        "which .gz, .bz2 or .xz may follow"
    )
