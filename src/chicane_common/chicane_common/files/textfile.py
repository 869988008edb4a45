"""The one place that reads users' text files, however their editor saved them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Hashable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from chicane_common.errors import InputError

MAX_TEXT_BYTES = 128 * 2**20
MAX_YAML_BYTES = 8 * 2**20
# These two count every alias as expanded.
MAX_NESTING = 32
MAX_VALUES = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_PASTED_LINE = re.compile(r"^(//|```).*", re.MULTILINE)


def read_bytes(path: str | PathLike[str], limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError("is a folder, not a file", path)
        if not file.is_file():
            raise InputError("is not a regular file" if file.exists() else "no such file", path)
        if file.stat().st_size > limit:
            raise InputError(f"is larger than the limit of {limit / 2**20:g} MiB", path)
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def read_text(path: str | PathLike[str], limit: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252 text, with every line ending as a newline."""
    try:
        text = _decode(read_bytes(path, limit))
    except UnicodeDecodeError as error:
        raise InputError(f"is not valid {error.encoding} text: {error.reason}", path) from None
    # Ctrl-Z ends the files of some DOS tools. CR CR LF is what Python's csv module leaves on Windows.
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError("holds a control character: is it a binary file?", path, line)
    return text


def strip_pasted_comments(text: str) -> str:
    """With the `//` comments and Markdown fences that come with pasted JSON or YAML left as empty lines."""
    return _PASTED_LINE.sub("", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


class _Loader(yaml.SafeLoader):
    """Safe YAML that is bounded in size, refuses a repeated key and locates every error."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._deepest = self._values = 0
        #: What an alias of each finished node adds: (values, levels).
        self._extent: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        values_before, deepest_before = self._values, self._deepest
        self._depth = self._deepest = self._depth + 1
        self._check_limits(mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            self._values += 1
            self._extent[id(node)] = self._values - values_before, self._deepest - self._depth
            if isinstance(node, yaml.MappingNode):
                self._refuse_repeated_keys(node)
        elif id(node) in self._extent:
            values, levels = self._extent[id(node)]
            self._values, self._deepest = self._values + values, self._depth + levels
        else:
            raise _yaml_error("an alias refers to itself", mark)
        self._deepest = max(self._deepest, deepest_before)
        self._check_limits(mark)
        return node

    def _check_limits(self, mark: Any) -> None:
        if self._deepest > MAX_NESTING:
            raise _yaml_error(f"nested more than {MAX_NESTING} deep", mark)
        if self._values > MAX_VALUES:
            raise _yaml_error(f"holds more than {MAX_VALUES:,} values", mark)

    def _refuse_repeated_keys(self, node: yaml.MappingNode) -> None:
        seen: set[Hashable] = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _yaml_error(f"'{key.value}' is given twice", key.start_mark)
                seen.add(key.value)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, OverflowError):  # Such as the date 2020-13-45.
            raise _yaml_error(f"'{node.value!s:.40}' is not a valid value", node.start_mark) from None


# JSON and YAML 1.2 read 1e-3 as a number; PyYAML alone would leave it as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def _integer(loader: _Loader, node: yaml.ScalarNode) -> int:
    """PyYAML alone would read 010 as eight."""
    return int(node.value) if re.fullmatch(r"[-+]?\d+", str(node.value)) else loader.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _integer)


def _yaml_error(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def read_yaml(path: str | PathLike[str]) -> dict[Any, Any]:
    """The mapping in a YAML or JSON file. An empty file gives an empty one."""
    text = _yaml_text(path)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(cause, path, mark.line + 1 if mark else None) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError("holds a character that YAML does not allow", path, line) from None
    except (ValueError, OverflowError) as error:  # PyYAML's scanner lets an escape beyond Unicode through.
        raise InputError(f"is not valid YAML: {error}", path) from None
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError("expected 'name: value' entries", path, 1)
    return content


def line_of(path: str | PathLike[str], keys: Sequence[Any]) -> int | None:
    """The line of `read_yaml(path)[keys[0]][keys[1]]...`, or of as much of it as is there.

    It reads the file again, so that only an error pays for it.
    """
    try:
        loader = _Loader(_yaml_text(path))
        node, line = loader.get_single_node(), 1
        for key in keys:
            children: dict[Any, tuple[yaml.Node, yaml.Node]] = {}
            if isinstance(node, yaml.MappingNode):
                loader.flatten_mapping(node)
                children = {loader.construct_object(pair[0]): pair for pair in node.value}
            elif isinstance(node, yaml.SequenceNode):
                children = {index: (item, item) for index, item in enumerate(node.value)}
            if key not in children:
                break
            head, node = children[key]
            line = head.start_mark.line + 1
    except (yaml.YAMLError, ValueError, TypeError):  # It has changed meanwhile.
        return None
    return line


def _yaml_text(path: str | PathLike[str]) -> str:
    """Without the tabs that PyYAML refuses. They are ambiguous only beside lines indented with spaces."""
    text = strip_pasted_comments(read_text(path, MAX_YAML_BYTES)).replace("\u00a0", " ")
    text = text.rstrip().removesuffix("\n---") + "\n"  # as `ros2 topic echo` ends a message
    # Parsing up to the limit would take a minute.
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise InputError(f"holds more than {MAX_VALUES:,} values or lines", path)
    if text.lstrip().startswith(("{", "[")):
        return text.replace("\t", " ")
    lines = [line.rstrip(" \t") for line in text.split("\n")]
    starts = {line[0]: n for n, line in reversed(list(enumerate(lines, 1))) if line.lstrip()[:1] not in "#"}
    if " " in starts and "\t" in starts:
        raise InputError("indents with both tabs and spaces: use spaces", path, starts["\t"])
    return "\n".join(lines).replace("\t", "  ")
