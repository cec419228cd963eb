"""Build the parsers with clang, libFuzzer's coverage, ASan and UBSan, into build/fuzz."""

import filecmp
import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

TARGET = Path("build/fuzz")
FLAGS = ["-O1", "-g", "-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize-recover=all"]
DIRECTIVES = {  # As in a release, so that the sanitizers see the code that users run.
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}


def copy_if_changed(source: str, target: str) -> None:
    """Writing over a library would crash another run that has loaded it."""
    if not (os.path.exists(target) and filecmp.cmp(source, target)):
        shutil.copy2(source, target)


os.environ.update(CC="clang", LDSHARED="clang -shared")
extensions = [
    Extension(f"_opff.files.{path.stem}", [path.as_posix()], extra_compile_args=FLAGS)
    for path in sorted(Path("src/_opff/files").glob("*.pyx"))
]
# The rest of the compiled package comes as it was built in place.
shutil.copytree(
    "src/_opff",
    TARGET / "_opff",
    ignore=shutil.ignore_patterns("files"),
    copy_function=copy_if_changed,
    dirs_exist_ok=True,
)
setup(
    script_args=["-q", "build_ext", f"--build-lib={TARGET}", f"--build-temp={TARGET}/objects"],
    ext_modules=cythonize(
        extensions,
        include_path=["src"],
        build_dir=str(TARGET / "c"),
        compiler_directives=DIRECTIVES,
    ),
)
