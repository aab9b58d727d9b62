"""Print each of the project's requirements, its extras' included, pinned to the lowest version that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [entry for extra, entries in project["optional-dependencies"].items() if extra != "dev" for entry in entries]
for requirement in [*project["dependencies"], *extras]:
    print(requirement.replace(">=", "=="))
