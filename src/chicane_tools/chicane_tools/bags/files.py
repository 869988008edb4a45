"""Find a bag's files and open each, never writing beside them."""

from __future__ import annotations

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_yaml
from chicane_tools.bags import mcap_file, ros1_file, sqlite_file
from chicane_tools.bags.storage import ZSTD_MAGIC, Storage, zstd

METADATA = "metadata.yaml"
SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")
READ_ERRORS = (OSError, EOFError, sqlite3.Error, zstd.ZstdError, TypeError, UnicodeDecodeError)


def bag_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """In recording order. The folder decides, as a crash leaves metadata.yaml missing or out of date."""
    if not path.exists():
        raise InputError("no such bag", path)
    if path.is_file() and path.name != METADATA:
        return [path]
    folder = path.parent if path.is_file() else path
    # Of a file that was being compressed, the plain one is whole.
    found = {
        file.name.removesuffix(".zstd"): file
        for file in sorted(folder.iterdir(), reverse=True)
        if file.name.endswith(SUFFIXES) and not file.name.startswith(".")
    }
    found = found or {file.name: file for file in folder.glob("[!.]*.bag")}
    if not found:
        raise InputError("not a bag: it holds no .db3, .mcap or .bag file", folder)
    listed = _listed(folder / METADATA, warn)
    if missing := [name for name in listed if name not in found]:
        raise InputError(f"lists files that are missing: {', '.join(missing)}", folder / METADATA)
    others = sorted(set(found) - set(listed), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    return [found[name] for name in listed + others]


def open_file(file: Path, scratch: Path) -> Storage:
    """A file that must be unpacked or recovered first is copied under `scratch`."""
    if _head(file).startswith(ZSTD_MAGIC):
        plain = Path(tempfile.mkdtemp(dir=scratch)) / file.stem
        with zstd.open(file, "rb") as source, plain.open("wb") as target:
            shutil.copyfileobj(source, target)
        return _open_plain(plain, file, scratch)
    return _open_plain(file, file, scratch)


def _open_plain(file: Path, origin: Path, scratch: Path) -> Storage:
    head = _head(file)
    if head.startswith(mcap_file.MAGIC):
        return mcap_file.McapFile(file)
    if head.startswith(sqlite_file.MAGIC):
        return sqlite_file.SqliteFile(_recovered(file, scratch))
    if head.startswith(ros1_file.MAGIC):
        return ros1_file.Ros1File(file)
    raise InputError("not a bag: neither sqlite3, MCAP nor ROS 1", origin)


def _recovered(file: Path, scratch: Path) -> Path:
    journals = [file.with_name(file.name + suffix) for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        return file
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for part in (file, *journals):
        shutil.copyfile(part, folder / part.name)
    with closing(sqlite3.connect(folder / file.name)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return folder / file.name


def _listed(metadata: Path, warn: Callable[[str], None]) -> list[str]:
    if not metadata.exists():
        return []
    try:
        paths = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(Path(path).name.removesuffix(".zstd") for path in paths))
    except (InputError, KeyError, TypeError):
        warn(f"{METADATA} cannot be read, and is ignored")
        return []


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
