"""Build the parsers with clang, libFuzzer's coverage, ASan and UBSan, into build/fuzz."""

import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

TARGET = Path("build/fuzz")
FLAGS = ["-O1", "-g", "-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize-recover=all"]

os.environ.update(CC="clang", LDSHARED="clang -shared")
extensions = [
    Extension(f"_opff.files.{path.stem}", [path.as_posix()], extra_compile_args=FLAGS)
    for path in sorted(Path("src/_opff/files").glob("*.pyx"))
]
# The rest of the compiled package comes as it was built in place.
shutil.copytree(
    "src/_opff", TARGET / "_opff", ignore=shutil.ignore_patterns("files"), dirs_exist_ok=True
)
setup(
    script_args=["-q", "build_ext", f"--build-lib={TARGET}", f"--build-temp={TARGET}/objects"],
    ext_modules=cythonize(
        extensions,
        include_path=["src"],
        build_dir=str(TARGET / "c"),
        compiler_directives={"language_level": 3, "cdivision": True, "auto_pickle": False},
    ),
)
