"""Optional packages."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needs(package: str, purpose: str) -> Iterator[None]:
    """Wrap the import of an optional package, so that its absence says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or package).partition(".")[0] != package:
            raise
        message = f"{purpose} needs {package}: pip install {package}"
        raise ModuleNotFoundError(message, name=package) from None
