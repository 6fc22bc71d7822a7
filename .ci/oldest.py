"""Print a pip constraint for the oldest declared release of each dependency."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
requirements = project["dependencies"]
for extra in "bids", "brain", "dask", "excel", "fmri", "graph":
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    name, version = re.sub(r"\[.*\]", "", requirement).split(">=")
    print(f"{name}=={version}")
