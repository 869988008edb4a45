"""XML as a tree that remembers its line numbers. A file that declares entities is refused."""

from __future__ import annotations

import math
from collections.abc import Collection
from os import PathLike
from xml.parsers import expat

from chicane_common.errors import InputError
from chicane_common.files.textfile import read_text

MAX_DEPTH = 64
MAX_MAGNITUDE = 1e30  # of any number; the cubic of a very short stretch has huge coefficients


class Element:
    __slots__ = ("attributes", "children", "file", "line", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], file: str | PathLike[str], line: int) -> None:
        self.tag, self.attributes, self.file, self.line = tag, attributes, file, line
        self.children: list[Element] = []

    def all(self, *tags: str) -> list[Element]:
        """The descendants along a path of tags."""
        found = [self]
        for tag in tags:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def first(self, *tags: str) -> Element | None:
        return next(iter(self.all(*tags)), None)

    def text(self, name: str, default: str | None = None) -> str:
        value = self.attributes.get(name, default)
        if value is None:
            raise self.error(f"has no {name}")
        return value.strip()

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and not self.attributes.get(name):
            return default
        text = self.text(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < MAX_MAGNITUDE:
            raise self.error(f"{name} must be a finite number, not '{text[:40]}'")
        return value

    def integer(self, name: str) -> int:
        value = self.number(name)
        if not value.is_integer():
            raise self.error(f"{name} must be a whole number, not {value:g}")
        return int(value)

    def error(self, cause: str) -> InputError:
        return InputError(f"<{self.tag}> {cause}", self.file, self.line)


def read_xml(file: str | PathLike[str], skip: Collection[str] = ()) -> Element:
    """The root element, without its text and without the elements named in `skip`."""
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, file, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, file, parser.CurrentLineNumber)
        if len(open_elements) > MAX_DEPTH:
            raise element.error(f"is nested more than {MAX_DEPTH} deep")
        if tag not in skip:
            open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(
            f"declares the entity '{name}'; entities are not read", file, parser.CurrentLineNumber
        )

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_elements.pop()
    parser.EntityDeclHandler = refuse_entity
    text = read_text(file)
    body = text.lstrip()  # expat refuses blank lines before the declaration, which pasting often leaves
    if body.startswith("<?xml") and "?>" in body:
        head, _, rest = text.partition("?>")
        text = "\n" * head.count("\n") + rest
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cut_short = len(open_elements) > 1 and error.lineno >= text.rstrip().count("\n") + 1
        cause = (
            f"the file ends inside <{open_elements[-1].tag}>" if cut_short else expat.ErrorString(error.code)
        )
        raise InputError(f"is not valid XML: {cause}", file, error.lineno) from None
    return open_elements[0].children[0]
