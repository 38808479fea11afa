"""Print the lowest versions that pyproject.toml allows, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if ";" not in requirement:  # those are upper bounds for other systems
        name, lowest = requirement.split(">=")
        print(f"{name}=={lowest}")

# As old as that Typer and that Matplotlib, whose calls later ones deprecate.
print("click==8.2.1")
print("pyparsing==3.1.2")
