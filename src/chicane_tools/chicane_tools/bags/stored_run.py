"""A replay's commands in a file: a line that names the format, then one [time, steering, speed] a line."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_text
from chicane_common.messages import Command

FORMAT, VERSION = "chicane-commands", 1
HEADER = json.dumps({"format": FORMAT, "version": VERSION}) + "\n"
COLUMNS = (("time", "s"), ("steering", "rad"), ("speed", "m/s"))
MAX_LINE_LENGTH = 1000  # characters


def line_of(command: Command, elapsed: float) -> str:
    row = [round(float(number), 6) for number in (elapsed, command.steering, command.speed)]
    return json.dumps(row) + "\n"


def read_commands(file: Path) -> Iterator[list[float]]:
    lines = ((n, line.strip()) for n, line in enumerate(io.StringIO(read_text(file)), 1) if line.strip())
    number, line = next(lines, (1, ""))
    header = _parsed(line)
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("not a run stored by `chicane replay --save`", file, number)
    if (version := header.get("version")) != VERSION:
        cause = f"format version {version!r} is not one that this chicane reads ({VERSION})"
        raise InputError(cause, file, number)
    for number, line in lines:
        row = _parsed(line)
        if not (isinstance(row, list) and [type(item) for item in row] == [float] * len(COLUMNS)):
            raise InputError("expected [time, steering, speed]", file, number)
        yield row


def difference(stored: Path, fresh: Path, tolerance: float) -> str:
    """Where two runs first differ, or nothing."""
    first, differing, total = "", 0, 0
    for total, (old, new) in enumerate(zip_longest(read_commands(stored), read_commands(fresh)), 1):
        if what := _mismatch(old, new, tolerance):
            differing += 1
            first = first or f"command {total}, {(new or old)[0]:.3f} s in: {what}"
    return first and f"{differing} of {total} commands differ from {stored}; the first is {first}"


def _mismatch(old: list[float] | None, new: list[float] | None, tolerance: float) -> str:
    if old is None or new is None:
        return "the stored run has ended" if old is None else "this run has ended"
    return ", ".join(
        f"{name} {now:g} {unit}, was {was:g}"
        for (name, unit), was, now in zip(COLUMNS, old, new, strict=True)
        if not math.isclose(was, now, rel_tol=0, abs_tol=tolerance)
    )


def _parsed(line: str) -> Any:
    try:
        return json.loads(line[:MAX_LINE_LENGTH], parse_int=float if line.startswith("[") else int)
    except (ValueError, RecursionError):
        return None
