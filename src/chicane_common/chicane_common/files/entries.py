"""Values of a YAML or JSON file, parsed leniently, with line numbers in errors."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from chicane_common.errors import InputError, unknown_name
from chicane_common.files.textfile import line_of, read_yaml
from chicane_common.geometry import Array, Pose

MAX_COORDINATE = 1e8  # m, beyond any map projection
#: In 1,250 the comma may be either a decimal or a thousands mark.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1", "1.0"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "off", "0", "0.0"), False)


def as_number(value: object) -> float:
    """A number, which may be in quotes or have a decimal comma. NaN if invalid or ambiguous."""
    if isinstance(value, str) and not _AMBIGUOUS_NUMBER.fullmatch(value.strip()):
        value = value.replace(",", ".").replace("\u2212", "-")
    if isinstance(value, (int, float, str)) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def read_entries(file: Path) -> Entry:
    return Entry(read_yaml(file), file)


class Entry:
    """A value that knows its key path in its file, such as `lights[2].pose`."""

    def __init__(
        self, value: Any, file: Path, place: str = "", keys: tuple[Any, ...] = (), *, name: str = ""
    ) -> None:
        self.value, self.given, self.file = value, value is not None, file
        self._key_path, self._keys = place, keys
        self.name = name  # its key as it was typed

    def __getitem__(self, name: str) -> Entry:
        return self.members.get(name) or self._child(name, None)

    @cached_property
    def members(self) -> dict[str, Entry]:
        """By key, in lower case with words joined by "_"."""
        if self.given and not isinstance(self.value, dict):
            raise self.expected("'name: value' entries")
        found: dict[str, Entry] = {}
        for key, value in (self.value or {}).items():
            name, child = re.sub(r"[\s-]+", "_", str(key).strip().lower()), self._child(key, value)
            if name in found:
                raise child.error("is given twice")
            found[name] = child
        return found

    def _child(self, key: Any, value: Any) -> Entry:
        place = f"{self._key_path}.{key!s:.60}".lstrip(".")
        return Entry(value, self.file, place, (*self._keys, key), name=str(key))

    def items(self) -> list[Entry]:
        if self.given and not isinstance(self.value, list):
            raise self.expected("a list")
        return [
            Entry(item, self.file, f"{self._key_path}[{i}]", (*self._keys, i))
            for i, item in enumerate(self.value or ())
        ]

    def error(self, cause: str, placed: bool = True) -> InputError:
        """An error at this value's line, prefixed by its key path if `placed`."""
        cause = f"{self._key_path}: {cause}" if placed and self._key_path else cause
        cause = "".join(letter if letter.isprintable() else "?" for letter in cause)
        return InputError(cause, self.file, line_of(self.file, self._keys))

    def expected(self, what: str) -> InputError:
        ambiguous = isinstance(self.value, str) and _AMBIGUOUS_NUMBER.fullmatch(self.value.strip())
        hint = ". That comma may mark decimals or thousands: use a point" if ambiguous else ""
        return self.error(f"expected {what}, not {self.value!r:.60}{hint}")

    def check_keys(self, required: str, optional: str = "") -> None:
        valid = f"{required} {optional}".split()
        if not isinstance(self.value, dict):
            raise self.expected(f"entries such as '{valid[0]}: ...'")
        for name, child in self.members.items():
            if name not in valid:
                raise child.error(unknown_name("key", name[:40], valid).cause)
        if missing := [key for key in required.split() if not self[key].given]:
            raise self.error(f"needs {', '.join(missing)}")

    def check_version(self, version: int) -> None:
        if not self["version"].given:
            raise self.error(f"needs version: {version}")
        if as_number(self["version"].value) != version:
            found = f"{self['version'].value!s:.40}"
            raise self["version"].error(f"chicane reads version {version}, not version {found}", placed=False)

    def flag(self) -> bool:
        """False if not given."""
        word = str(self.value).strip().lower()
        if self.given and word not in _BOOLEANS:
            raise self.expected("true or false")
        return self.given and _BOOLEANS[word]

    def choice(self, kind: str, valid: tuple[str, ...], default: str) -> str:
        # YAML reads off as false.
        word = "off" if self.value is False else str(self.value or default).strip().lower()
        if word not in valid:
            raise self.error(unknown_name(kind, word[:40], valid).cause)
        return word

    def number(self, low: float = -MAX_COORDINATE, high: float = MAX_COORDINATE) -> float:
        """0 if not given."""
        if self.given and not low <= as_number(self.value) <= high:
            raise self.expected(f"a number from {low:g} to {high:g}")
        return as_number(self.value) if self.given else 0.0

    def numbers(self, form: str, default: tuple[float, ...] = ()) -> tuple[float, ...]:
        """`form` names them, as in "x, y"."""
        if default and not self.given:
            return default
        numbers = tuple(map(as_number, self.value)) if isinstance(self.value, list) else ()
        if len(numbers) != len(form.split(",")) or not all(abs(each) <= MAX_COORDINATE for each in numbers):
            raise self.expected(f"[{form}] as numbers with decimal points")
        return numbers

    def pose(self) -> Pose:
        return Pose(*self.numbers("x, y, yaw"))

    def points(self, fewest: int, form: str = "x, y") -> Array:
        points = [item.numbers(form) for item in self.items()]
        if len(points) < fewest:
            raise self.error(f"needs at least {fewest} of [{form}]")
        return np.array(points)

    def file_beside(self) -> Path:
        """Programs write absolute paths, which go stale in a copy: then the bare name is tried."""
        if not isinstance(self.value, str):
            raise self.expected("the name of a file")
        on_windows = PureWindowsPath(self.value.strip())
        for name in (self.value, on_windows.as_posix(), on_windows.name):
            with suppress(OSError, ValueError):
                if (file := self.file.parent / name).is_file():
                    return file
        raise self.error(f"the file '{self.value:.200}' was not found")
