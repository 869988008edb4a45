"""The `chicane` command of a pip install. It sets ROS up, in the cache, only for a command that needs it."""

import importlib.metadata
import os
import sys
from pathlib import Path

from . import launcher
from .steps import digest, say

#: The parts of the checkout that are not Python packages; pyproject.toml puts them there.
SHARE = Path(__file__).resolve().parents[1] / "chicane_share"


def main() -> int:
    arguments = sys.argv[1:]
    if arguments[:1] in (["test"], ["lint"]):
        say(f"`{arguments[0]}` needs a checkout: run ./chicane {arguments[0]} there")
        return 2
    may_use_ros = arguments[:1] in (["exec"], ["bench"]) and arguments[1:] != ["--help"]
    if launcher.needs_ros(arguments) or may_use_ros:
        return launcher.main(arguments, SHARE, _cache())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from chicane_tools import cli

    cli.main()
    return 0


def _cache() -> Path:
    """One for each install, as the built messages suit only its Python and numpy."""
    from chicane_common.files.resources import cache_dir

    install = digest([str(SHARE), sys.version, importlib.metadata.version("numpy")])
    return cache_dir().absolute() / f"ros-{install[:12]}"
