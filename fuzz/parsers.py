"""Fuzz one parser: parsers.py FORMAT [libFuzzer's arguments]. `fuzz/run` sets it all up."""

import importlib
import sys
import warnings
from pathlib import Path

import atheris

if __name__ == "__main__":
    kind = sys.argv.pop(1)
    with atheris.instrument_imports(include=["opff._files"]):
        from file_checks import check_any_bytes

        importlib.import_module(f"_opff.files.{kind}")
        importlib.import_module(f"opff._files.writing.{kind}")
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    atheris.Setup(sys.argv, lambda data: check_any_bytes(data, Path(f"fuzzed.{kind}")))
    atheris.Fuzz()
