"""Print pip constraints that hold each dependency in pyproject.toml at its lower bound, for `make test-lowest`.

Developers' tools have no bounds, so pip takes the newest that fit.
"""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    each for name, listed in project["optional-dependencies"].items() if name != "dev" for each in listed
]
for requirement in project["dependencies"] + extras:
    bound = re.match(r"([\w-]+).*>=([\d.]+)", requirement)
    if not bound:
        raise SystemExit(f"pyproject.toml: give {requirement} a lower bound.")
    print(f"{bound[1]}=={bound[2]}")
