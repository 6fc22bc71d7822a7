"""Print a pip constraint for the oldest declared release of each dependency."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["fmri"]:
    name, version = re.sub(r"\[.*\]", "", requirement).split(">=")
    print(f"{name}=={version}")
