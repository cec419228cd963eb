"""Files as bytes: compression, encodings, size limits, and writes that are whole or absent."""

import codecs
import contextlib
import importlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from _opff.files.scanner import ParseError

LARGEST_TEXT = 2**31 - 2**20  # Lines and terms are counted in 32 bits.
LARGEST_RATIO = 200  # Real models shrink by a factor of 5 to 50.
ALWAYS_UNPACKED = 64 * 2**20
CHUNK = 2**22

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
SIGNATURES = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
MARKS = {  # UTF-32 comes first, because its mark begins with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DECLARED = re.compile(rb"(?m)^[\\*] *ENCODING *= *([\w-]+)")  # A comment, as CPLEX writes it.
TYPOGRAPHY = {  # What word processors and web pages put for plain characters.
    "\ufeff\u200b": "",
    "\u00a0\u2002\u2003\u2009\u202f\u3000": " ",
    "\u2212\u2013": "-",
    "\u2264": "<=",
    "\u2265": ">=",
}


@contextlib.contextmanager
def faults_located_in(path: Path) -> Iterator[None]:
    """Turn a parser's error into a ValueError that names the file and the line."""
    try:
        yield
    except ParseError as error:
        raise ValueError(located(path, *error.args)) from None


def located(path: Path, line: int, message: str) -> str:
    return f"{path}, line {line}: {message}" if line else f"{path}: {message}"


def load_text(path: Path) -> bytes:
    """Return a file's text as the parsers take it, whatever its compression and encoding."""
    with path.open("rb") as file:
        _check_size(os.fstat(file.fileno()).st_size)
        return plain_text(unpacked(_read_all(file, _check_size)))


def unpacked(data: bytes) -> bytes:
    """Undo the compression that the first bytes show, whatever the file is called."""
    name = next((name for start, name in SIGNATURES.items() if data.startswith(start)), None)
    if name is None:
        return data
    library, source = importlib.import_module(name), io.BytesIO(data)

    def check_growth(size: int) -> None:
        _check_size(size)
        if size > max(ALWAYS_UNPACKED, LARGEST_RATIO * source.tell()):
            raise ParseError(
                0,
                f"the file unpacks to more than the limit of {LARGEST_RATIO} times its size; "
                "if it is a real model, unpack it first",
            )

    try:
        with library.open(source) as file:
            return _read_all(file, check_growth)
    except (OSError, EOFError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
        raise ParseError(0, f"the compressed data is damaged or cut off ({error})") from None


def _check_size(size: int) -> None:
    if size > LARGEST_TEXT:
        raise ParseError(0, f"the text is larger than the limit of {LARGEST_TEXT >> 20} MiB")


def _read_all(file: BinaryIO, check: Callable[[int], None]) -> bytes:
    text = io.BytesIO()
    while chunk := file.read(CHUNK):
        check(text.tell() + len(chunk))
        text.write(chunk)
    return text.getvalue()


def plain_text(data: bytes) -> bytes:
    """Return UTF-8 with LF line ends and no NUL. Bytes of an unknown code page stay as they are."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise ParseError(line, f"the {encoding.upper()} text is damaged or cut off") from None
    if not data.isascii():
        data = _as_declared(data)
        for characters, plain in TYPOGRAPHY.items():
            for character in characters:
                data = data.replace(character.encode(), plain.encode())
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.replace(b"\f", b" ").replace(b"\v", b" ").removesuffix(b"\x1a")
    if (position := data.find(0)) >= 0:
        raise ParseError(data.count(b"\n", 0, position) + 1, "expected text, found binary data")
    return data


def _as_declared(data: bytes) -> bytes:
    """Decode as a comment at the top says. Valid UTF-8 stays: an editor leaves the comment be."""
    if declared := DECLARED.search(data, 0, 1000):
        for encoding in ("utf-8", declared[1].decode()):
            with contextlib.suppress(UnicodeError, LookupError):
                return data.decode(encoding).encode()
    return data


def save_text(path: Path, lines: Iterable[str]) -> None:
    """Write lines as UTF-8, compressed as the suffix says."""
    with replacing(path) as file, contextlib.ExitStack() as stack:
        if name := COMPRESSIONS.get(path.suffix.lower()):
            file = stack.enter_context(importlib.import_module(name).open(file, "wb"))
        text = io.TextIOWrapper(file, "utf-8", newline="\n")
        try:
            text.writelines(f"{line}\n" for line in lines)
        finally:
            text.detach()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Give a new file that takes the path's place only once it is complete and on disk."""
    if path.exists() and not path.is_file():  # A pipe or device is written to, never replaced.
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    temporary = target.with_name(f".opff-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
