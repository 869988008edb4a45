"""Says which libraries of requirements/beyond-rosdep.txt a ROS install lacks."""

from __future__ import annotations

import importlib.metadata
import re
import sys

OLDEST = {"numba": "0.57", "typer": "0.12", "rich": "13", "rosbags": "0.11"}


def require_libraries() -> None:
    """Exits with status 2 if one is missing or too old."""
    problems = [problem for name, oldest in OLDEST.items() if (problem := _problem(name, oldest))]
    if problems:
        print(
            f"error: {'; '.join(problems)}. Install requirements/beyond-rosdep.txt "
            "as docs/how-to/install.md says, or start with ./chicane, which does it for you.",
            file=sys.stderr,
        )
        sys.exit(2)


def _problem(name: str, oldest: str) -> str:
    try:
        version = importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return f"{name} is not installed"
    return f"{name} is {version}, and must be {oldest} or newer" if _parts(version) < _parts(oldest) else ""


def _parts(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]
