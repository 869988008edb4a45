from pathlib import Path

from setuptools import find_packages, setup

NAME = "chicane_bringup"


def shared(folder: str) -> list[tuple[str, list[str]]]:
    """List a top-level folder through the link beside this file: colcon mishandles `..` in data_files."""
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return [(f"share/{NAME}/{path.parent}", [str(path)]) for path in files if "__pycache__" not in path.parts]


setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": [f"**/*.{kind}" for kind in ("html", "js", "css", "json", "npz", "yaml")]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("launch"),
        *shared("config"),
        *shared("maps"),
    ],
)
