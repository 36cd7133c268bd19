"""Prints pip constraints that hold each of the product's dependencies to its lower bound."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    for requirement in (*project["dependencies"], *extras["review"], *extras["dask"]):
        name, lowest = re.findall(r"([\w-]+).*>=([\d.]+)", requirement)[0]
        print(f"{name}=={lowest}")
    # That Typer sets no upper bound on Click, and with the newest it loses the help of arguments.
    print("click<8.3")
