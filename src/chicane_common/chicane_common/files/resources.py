"""Where bundled files and the cache are, in a checkout or an install."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from chicane_common.errors import InputError, unknown_name


@cache
def share_dir() -> Path:
    """The folder that holds `config/` and `maps/`."""
    here = Path(__file__).resolve()
    prefixes = [
        *here.parents,
        *map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))),
    ]
    for prefix in prefixes:
        for folder in (prefix / "chicane_share", prefix, prefix / "share" / "chicane_bringup"):
            if (folder / "config" / "profiles").is_dir():
                return folder
    raise InputError("chicane's config folder was not found: build chicane_bringup and source the workspace")


def cache_dir() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("CHICANE_CACHE") or Path(base) / "chicane")


def bundled_names(folder: str) -> list[str]:
    return sorted(_bundled(folder))


def _bundled(folder: str) -> dict[str, Path]:
    return {file.stem: file for kind in ("xodr", "yaml") for file in (share_dir() / folder).glob(f"*.{kind}")}


def locate(kind: str, folder: str, name: str) -> Path:
    """The user's file at `name`, or else the bundled file of that name in `folder`."""
    file = Path(name).expanduser()
    if file.is_file():
        return file.resolve()
    if file.suffix or len(file.parts) > 1:
        raise InputError(f"no such {kind} file", name)
    if name not in bundled_names(folder):
        raise unknown_name(kind, name, bundled_names(folder))
    return _bundled(folder)[name]
