"""Install each optional package of the tests that has a wheel here. Tests skip without the rest."""

import subprocess
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
extras = project["project"]["optional-dependencies"]


def requirements(extra: str) -> list[str]:
    found = []
    for requirement in extras[extra]:
        if requirement.startswith("opff["):
            for other in requirement.removeprefix("opff[").removesuffix("]").split(","):
                found += requirements(other)
        else:
            found.append(requirement)
    return found


for requirement in requirements("test"):
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:"]
    if subprocess.run([*command, requirement], check=False).returncode:
        print(f"{requirement} has no wheel here, so its tests will be skipped")
