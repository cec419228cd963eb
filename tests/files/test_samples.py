"""The samples mean what they should, however they are saved."""

import bz2
import gzip
import itertools
import lzma
import re
from pathlib import Path

import pytest
from file_truth import read_text, table_of

import opff

SAMPLES = Path(__file__).parent / "samples"
BIT = (0, 1)
SHOP = {
    (a, b, c, n): 3 * a + 2.5 * b - c + 4 * n + 7 + 2 * a * b - n * n / 2
    for a, b, c, n in itertools.product(BIT, BIT, BIT, range(-2, 6))
    if 2 * a + 3 * b + n <= 6 and c + a * n >= 1 and -1 <= a - b + n <= 3 and a + c == 1
}
BITS = {
    (a, b, c, d): -3 * b + 2 * a * (1 - c) - 5 * a * b * d + 1 - d
    for a, b, c, d in itertools.product(BIT, repeat=4)
    if 2 * a + 3 * b - c * d >= 2 and a + b + c + d == 3 and c
}
TRUTH = {"shop.lp": SHOP, "shop.mps": SHOP, "shop.qplib": SHOP, "bits.opb": BITS}
SAVINGS = {
    "clean": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.replace("The problem", "Größe – 5 €").encode("cp1252"),  # noqa: RUF001
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "dos end": lambda text: text.encode() + b"\x1a",
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "typographic minus": lambda text: text.replace("-", "\u2212").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n")).encode(),
    "indented": lambda text: ("  " + text.replace("\n", "\n  ")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz of utf-16": lambda text: lzma.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", TRUTH)
def test_a_file_means_the_same_however_it_is_saved(name, saving, tmp_path):
    data = SAVINGS[saving]((SAMPLES / name).read_text())
    assert table_of(read_text(tmp_path, name, data)) == TRUTH[name]


@pytest.mark.parametrize("name", ["A.LP", "a.Lp.GZ", "a.mps.lp", "a.lp.txt"])
def test_the_suffix_names_the_format(name, tmp_path):
    assert table_of(read_text(tmp_path, name, (SAMPLES / "shop.lp").read_text())) == SHOP


@pytest.mark.parametrize("name", TRUTH)
def test_a_file_that_is_cut_off_anywhere_is_refused(name, tmp_path):
    text = (SAMPLES / name).read_text().rstrip()
    # Nothing shows that the very last name of a QPLIB file lacks letters, or OPB all its text.
    first, last = text.index("\n"), len(text) - 2 * name.endswith("qplib")
    for size in range(first, last):
        with pytest.raises(ValueError, match=rf"{name}, line \d+: "):
            read_text(tmp_path, name, text[:size])


@pytest.mark.parametrize("name", ["shop.lp", "shop.mps", "shop.qplib"])
def test_names_come_from_the_file(name):
    model = opff.read(str(SAMPLES / name))
    assert model.names == ["a", "b", "c", "n"]
    assert model._row_names() == ["room", "pair", "band", "one"]


def test_fixed_mps_has_blanks_in_names_and_nameless_sets():
    model = opff.read(SAMPLES / "spaced.mps")
    assert model.names == ["item a", "item b"]
    assert table_of(model) == {(a, b): 2 * a + 3 * b for a in BIT for b in range(1, 5)}
