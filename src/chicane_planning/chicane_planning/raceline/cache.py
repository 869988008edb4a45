"""Arrays kept in memory and on disk. A cache that is corrupt or cannot be written only costs time."""

from __future__ import annotations

import contextlib
import hashlib
import os
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from chicane_common.files.resources import cache_dir
from chicane_common.geometry import Array

#: Raise it with any change to track finding or the optimiser that moves a line.
_VERSION = 3
_MAX_ENTRIES = 32
_memory: dict[Path, Array] = {}


def digest(*parts: object) -> str:
    summary = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            summary.update(np.ascontiguousarray(part).tobytes())
        summary.update(repr(part.shape if isinstance(part, np.ndarray) else part).encode())
    return summary.hexdigest()[:32]


def cached(key: str, columns: int, compute: Callable[[], Array]) -> Array:
    """The read-only table that `compute` gives."""
    file = cache_dir() / f"raceline-v{_VERSION}" / f"{key}.zip"
    if file not in _memory:
        table = _read(file, columns)
        if table is None:
            table = compute()
            _write(file, table)
        table.flags.writeable = False
        if len(_memory) >= _MAX_ENTRIES:
            del _memory[next(iter(_memory))]
        _memory[file] = table
    return _memory[file]


def _read(file: Path, columns: int) -> Array | None:
    try:
        # An archive has a checksum, which a bare array has not.
        with zipfile.ZipFile(file) as archive:
            # Each unpacker has its own errors.
            if archive.getinfo("table").compress_type != zipfile.ZIP_STORED:
                return None
            table = np.frombuffer(archive.read("table"), "<f8").reshape(-1, columns)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
    return table if len(table) > 2 and np.isfinite(table).all() else None


def _write(file: Path, table: Array) -> None:
    partial = file.with_suffix(f".{os.getpid()}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("table", table.astype("<f8").tobytes())
        partial.replace(file)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
