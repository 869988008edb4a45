"""Where text goes: results to standard output, and everything else to standard error."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table

CELL_FRAME = 3  # characters round each cell
MAX_HEADING = 14  # characters, beyond which a heading of several words wraps
# No markup, so that a name from a user's file stays text.
out = Console(markup=False, highlight=False, emoji=False)
notes = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str) -> None:
    out.print(text, soft_wrap=True)


def note(text: str) -> None:
    notes.print(text, soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """One that is too wide is printed in parts, each beginning with the first column. Nothing is cut off."""
    texts = [[str(cell) for cell in row] for row in rows]
    widths = [_width(name, [row[index] for row in texts]) for index, name in enumerate(columns)]
    parts = [[0]]
    for index in range(1, len(columns)):
        if len(parts[-1]) > 1 and sum(widths[i] + CELL_FRAME for i in (*parts[-1], index)) >= out.width:
            parts.append([0])
        parts[-1].append(index)
    for part in parts:
        table = Table(title=title if part is parts[0] else None)
        for index in part:
            table.add_column(columns[index], overflow="fold", width=widths[index])
        for row in texts:
            table.add_row(*(row[index] for index in part))
        out.print(table)


def _width(name: str, cells: list[str]) -> int:
    """Long texts wrap, and so does a heading of several words."""
    longest = max(map(len, [*cells, *name.split(), "."]))
    return min(max(longest, min(len(name), MAX_HEADING)), (out.width - 1) // 2 - CELL_FRAME)
