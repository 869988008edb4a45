"""Tables of numbers, however a person, a program or a spreadsheet saved them."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from os import PathLike

import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_text
from chicane_common.geometry import Array

MAX_ROWS = 1_000_000
MAX_COLUMNS = 256

_SEPARATORS = ("\t", ";", "|", ",", " ")
#: A spreadsheet's error, such as #N/A or #REF!, is a damaged value and no comment.
_COMMENT = re.compile(r"""[\s"']*(?!#N/?[AV]\b|#[A-Z/0]+[!?])(#+|%|//|```)""")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None})
_LOOKS_NUMERIC = re.compile(r"[-+]?(\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
#: Such as 1,250, where the mark may be either a decimal or a thousands mark.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_MIN_SEPARATOR_SCORE = 0.8  # share of the best separator's score


@dataclass(frozen=True, eq=False)
class Table:
    """A cell that is no number is an error only if its column is asked for."""

    path: str | PathLike[str]
    #: The header in lower case, with words joined by "_": "Speed (km/h)" is "speed_km_h". Empty if none.
    names: tuple[str, ...]
    values: Array  # rows by columns, with NaN where a cell is no number
    lines: list[int]  # each row's line in the file
    notes: tuple[str, ...]  # the comments and titles above the numbers
    faults: dict[int, tuple[int, str]]  # the first cell of each column that is no number, as (line, text)
    header_line: int  # the line of the header, or else of the first row

    def column(self, index: int) -> Array:
        if index in self.faults:
            line, text = self.faults[index]
            name = self.names[index] if self.names else index + 1
            found = f"'{text:.40}' is not a finite number" if text else "the value is missing"
            raise InputError(f"column {name}: {found}", self.path, line)
        return self.values[:, index]

    def find(self, names: Iterable[str]) -> int | None:
        """The column that has the first of `names` to appear in the header."""
        name = next((name for name in names if name in self.names), None)
        if name is not None and self.names.count(name) > 1:
            raise InputError(f"the header names '{name}' twice", self.path, self.header_line)
        return None if name is None else self.names.index(name)


def read_table(path: str | PathLike[str], known: Collection[str] = ()) -> Table:
    """The table in a file. `known` column names, spelt as in `Table.names`, mark a line as the header."""
    return parse_table(read_text(path), path, known)


def parse_table(text: str, path: str | PathLike[str], known: Collection[str] = ()) -> Table:
    if text.count("\n") > 2 * MAX_ROWS:  # Blank rows may alternate with full ones.
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
    text = text if text.isascii() else text.translate(_SPELLINGS)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\"'")]
    body = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    if len(body) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
    sample = [line for _, line in body[:: len(body) // 50 + 1] + body[-3:]]
    separator = _separator(sample)
    counts = Counter(filter(None, (_count_numbers(_split(line, separator)) for line in sample)))
    if not counts:
        raise InputError("holds no rows of numbers", path)
    usual = counts.most_common(1)[0][0]
    full = next(number for number, line in body if _count_numbers(_split(line, separator)) >= usual)
    header_line, names = _known_header([each for each in lines if each[0] < full][-100:], separator, known)
    first = next(n for n, line in body if n > header_line and _is_data(_split(line, separator), usual))
    above = [line for number, line in lines if number < first]
    # A header comes again where two files were joined.
    rows = [(n, _split(line, separator)) for n, line in body if n >= first and line not in above[-3:]]
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS} columns", path, first)
    if not names and above and separator != " " and not _COMMENT.match(above[-1]):
        names = _names(above[-1], separator)
        names = names if len(names) == width > 1 else ()
    width = len(names) or width
    for number, cells in rows:
        if len(cells) > width or (len(cells) < width and not names):
            hint = ". Decimal commas need ';' between values" if separator == "," else ""
            cause = f"has {len(cells)} values where {'the header has' if names else 'most rows have'} {width}"
            raise InputError(cause + (hint if len(cells) > width else ""), path, number)
    values, faults = _numbers(rows, width)
    if not names:
        # A spreadsheet's table need not begin in its first column.
        margin = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for _, cells in rows)
        values, faults = values[:, margin:], {i - margin: fault for i, fault in faults.items() if i >= margin}
    header_line = header_line or (lines[len(above) - 1][0] if names else first)
    return Table(path, names, values, [number for number, _ in rows], tuple(above), faults, header_line)


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, without empty ones at its end."""
    if separator == " ":
        return [cell.strip("\"'") for cell in line.split()]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(len(cell) < 64 and bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells[: MAX_COLUMNS + 1])


def _separator(sample: list[str]) -> str:
    """The first one that splits most lines into two numbers or more; a decimal comma thus never wins."""
    scores = [sum(_count_numbers(_split(line, each)) >= 2 for line in sample) for each in _SEPARATORS]
    return next(
        each
        for each, score in zip(_SEPARATORS, scores, strict=True)
        if score >= _MIN_SEPARATOR_SCORE * max(scores)
    )


def _is_data(cells: list[str], usual: int) -> bool:
    """A damaged first row must be reported, not skipped as a title."""
    numbers = _count_numbers(cells)
    return numbers >= usual or (numbers > 0 and len(cells) >= usual and 2 * numbers >= len(cells))


def _names(line: str, separator: str) -> tuple[str, ...]:
    if comment := _COMMENT.match(line):
        line = line[: comment.start(1)] + line[comment.end(1) :]
    cells = _split(re.sub(r"(?<=\S) (?=[(\[])", "", line), separator)
    return tuple(re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells)


def _known_header(
    lines: list[tuple[int, str]], separator: str, known: Collection[str]
) -> tuple[int, tuple[str, ...]]:
    """The number and names of the last line with two known names. A comment may have its own separator."""
    for number, line in reversed(lines):
        for each in (separator, *_SEPARATORS) if _COMMENT.match(line) else (separator,):
            if sum(name in known for name in _names(line, each)) >= 2:
                return number, _names(line, each)
    return 0, ()


def _decimal_mark(rows: list[tuple[int, list[str]]]) -> str:
    cells = [cell for _, row in rows[:: len(rows) // 500 + 1] for cell in row if _count_numbers([cell])]
    for voters in ([cell for cell in cells if not _AMBIGUOUS_NUMBER.fullmatch(cell)], cells):
        votes = Counter(max(".,", key=cell.rfind) for cell in voters if "." in cell or "," in cell)
        if votes:
            return votes.most_common(1)[0][0]
    return "."


def _numbers(rows: list[tuple[int, list[str]]], width: int) -> tuple[Array, dict[int, tuple[int, str]]]:
    mark = _decimal_mark(rows)
    values = np.full((len(rows), width), math.nan)
    for row, (_, cells) in enumerate(rows):
        values[row, : len(cells)] = [_number(cell, mark) for cell in cells]
    bad = ~np.isfinite(values)
    values[bad] = math.nan
    faults = {}
    for column in np.flatnonzero(bad.any(axis=0)).tolist():
        line, cells = rows[int(np.argmax(bad[:, column]))]
        faults[column] = line, cells[column] if column < len(cells) else ""
    return values, faults


def _number(cell: str, mark: str) -> float:
    other = "," if mark == "." else "."
    if other in cell or " " in cell or "'" in cell:
        if not _GROUPED[mark].fullmatch(cell):
            return math.nan
        cell = re.sub(f"[{other}' ]", "", cell)
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan
