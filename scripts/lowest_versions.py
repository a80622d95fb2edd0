"""Print each dependency at the lowest version that pyproject.toml allows, as pip's constraints."""

import re
import sys
import tomllib
from pathlib import Path

_WITH_FLOOR = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<floor>[\w.]+)")


def main() -> None:
    """Print the constraints, and stop at a dependency that has no floor."""
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            if declared := _WITH_FLOOR.fullmatch(requirement):
                print(f"{declared['name']}=={declared['floor']}")
            elif not requirement.startswith(project["name"]):
                sys.exit(f"{requirement} must have a floor, as in name>=1.2")


if __name__ == "__main__":
    main()
