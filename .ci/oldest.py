"""Print a pip constraint for the oldest declared release of each dependency."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
requirements = project["dependencies"]
for extra, needed in project["optional-dependencies"].items():
    if extra not in ("dist", "doc", "test"):  # the developers' tools have no bounds
        requirements += needed
for requirement in requirements:
    name, version = re.sub(r"\[.*\]", "", requirement).split(">=")
    print(f"{name}=={version}")
