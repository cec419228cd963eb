"""Check that an sdist or a wheel holds the files that git tracks for it, and no others.

Usage, from the top of the checkout: python .ci/check_contents.py ARCHIVE
"""

import re
import subprocess
import sys
import tarfile
import zipfile


def tracked(*paths: str) -> list[str]:
    listing = subprocess.check_output(["git", "ls-files", "-z", "--", *paths], encoding="utf-8")
    return listing.split("\0")[:-1]


def sdist_files(path: str) -> tuple[set[str], set[str]]:
    """Return the files that the sdist holds, less its metadata, and those that it should."""
    with tarfile.open(path) as archive:
        names = {member.name.partition("/")[2] for member in archive if member.isfile()}
    held = {name for name in names if ".egg-info/" not in name} - {"PKG-INFO", "setup.cfg"}
    return held, {name for name in tracked() if not name.startswith(".")}


def wheel_files(path: str) -> tuple[set[str], set[str]]:
    """The same for a wheel. The names of compiled modules lose their platform's tag."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
    held = {
        re.sub(r"\.cpython-.*\.so$", ".so", name) for name in names if ".dist-info/" not in name
    }
    sources = [name.removeprefix("src/").replace(".pyx", ".so") for name in tracked("opff", "src")]
    return held, {name for name in sources if not name.endswith((".h", ".pxd", ".pxi"))}


path = sys.argv[1]
held, expected = wheel_files(path) if path.endswith(".whl") else sdist_files(path)
faults = [f"missing: {name}" for name in sorted(expected - held)]
faults += [f"stray: {name}" for name in sorted(held - expected)]
if faults:
    sys.exit("\n".join([path, *faults]))
print(f"{path}: {len(held)} files, as tracked")
