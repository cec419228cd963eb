"""Builds the compiled package, `_opff`: one extension for each .pyx file under src/.

OPFF_SANITIZE=1 turns on bounds checks, AddressSanitizer and UBSan; .ci/sanitize tests that build.
"""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

SOURCE = Path("src")
SANITIZE = os.environ.get("OPFF_SANITIZE", "0") not in ("", "0")
BUILD = "build/sanitized" if SANITIZE else "build"  # Neither tool rebuilds when only flags change.

# On ARM, GCC and clang would fuse a * b + c into one rounding. That breaks error-free sums and
# outward rounding, and gives other bits than NumPy does. MSVC fuses only under /fp:contract.
UNFUSED = "-ffp-contract=off"

if SANITIZE:
    LINK_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow"]
    # Python passes -fwrapv, which would hide signed overflow. MSVC has no such flag.
    FLAGS = [*LINK_FLAGS, UNFUSED, "-fno-sanitize-recover=all", "-fno-wrapv", "-O1", "-g1"]
elif sys.platform == "win32":
    LINK_FLAGS, FLAGS = [], ["/O2"]
else:
    # The last two change no result, and let GCC vectorise loops that compare and select.
    LINK_FLAGS, FLAGS = [], ["-O3", "-g0", UNFUSED, "-fno-math-errno", "-fno-trapping-math"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "wraparound": False,
    "initializedcheck": SANITIZE,
    "cdivision": True,
    "auto_pickle": False,
}

extensions = [
    Extension(
        ".".join(path.relative_to(SOURCE).with_suffix("").parts),
        [path.as_posix()],
        include_dirs=[str(SOURCE)],
        depends=[header.as_posix() for header in SOURCE.rglob("*.h")],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )
    for path in sorted(SOURCE.rglob("*.pyx"))
]

if not {"dist_info", "egg_info", "sdist"} & set(sys.argv):  # These commands need no C.
    extensions = cythonize(
        extensions,
        include_path=[str(SOURCE)],
        build_dir=f"{BUILD}/cython",
        compiler_directives=DIRECTIVES,
        # A process that is not forked would run this script again.
        nthreads=(os.cpu_count() or 0) if multiprocessing.get_start_method() == "fork" else 0,
    )

setup(
    packages=find_packages(include=["opff*"]) + find_packages(str(SOURCE)),
    package_dir={"_opff": "src/_opff"},
    package_data={"": ["py.typed", "*.pyi"]},
    include_package_data=False,
    ext_modules=extensions,
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": True}},
)
