"""The commands behind `chicane test` and `chicane lint`."""

import subprocess
from collections.abc import Mapping

from .layout import Layout
from .steps import say

#: Each worker has a ROS domain of its own. More than two would starve the tests that run in real time.
WHOLE_SUITE = ("--numprocesses=2", "--dist=loadgroup")


def pytest_command(layout: Layout, arguments: list[str]) -> list[str]:
    return [str(layout.python), "-m", "pytest", *(arguments or WHOLE_SUITE)]


def lint(layout: Layout, env: Mapping[str, str]) -> int:
    """Run every linter, even after one has failed, and return the exit status."""
    python = str(layout.python)
    sources = [str(folder / folder.name) for folder in layout.python_sources]
    linters = {
        "ruff check": [python, "-m", "ruff", "check"],
        "ruff format": [python, "-m", "ruff", "format", "--check"],
        "mypy": [python, "-m", "mypy", "bootstrap", str(layout.python_stand_ins), *sources],
        "lint-imports": ["lint-imports"],
    }
    failed = []
    for name, command in linters.items():
        say(name)
        if subprocess.run(command, cwd=layout.root, env=env, check=False).returncode:
            failed.append(name)
    if failed:
        say(f"failed: {', '.join(failed)}")
    return 1 if failed else 0
