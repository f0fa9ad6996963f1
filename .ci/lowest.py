"""Prints each dependency at its lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (project["optional-dependencies"][name] for name in ("tdms", "postgres", "cluster"))
for requirement in sum(extras, project["dependencies"]):
    if bound := re.match(r"([\w-]+)[^;]*?>=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
