"""Message definitions, and our records to and from the bytes that a bag holds."""

from __future__ import annotations

import array
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_ros.conversions import from_message, to_message
from chicane_ros.conversions.codec import Message

T = TypeVar("T")

#: The packages of ours, or that we use, which `rosbags` does not bring.
PACKAGES = ("ackermann_msgs", "chicane_msgs")
_COPIES = tuple(topics.AS_PATH.values())
_ZEROS = {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}
_DTYPES = {"byte": "uint8", "char": "uint8"}


def all_topics() -> list[Topic[Any]]:
    return [topic for topic in topics.all_topics() if topic not in _COPIES]


def bag_name(name: str) -> str:
    return "/" + name.lstrip("/")


def bag_type(ros_type: str) -> str:
    return ros_type if "/msg/" in ros_type else ros_type.replace("/", "/msg/")


def definition_files(package: str) -> list[Path]:
    """A package's .msg files, from the checkout or the wheel, or else from an install prefix."""
    above = Path(__file__).resolve().parents
    roots = [root for parent in above for root in (parent / "chicane_share", parent)]
    sourced = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [root / part for root in roots for part in ("src", "compat")]
    folders += [Path(prefix) / "share" for prefix in (*map(str, above), *sourced, sys.prefix)]
    for folder in folders:
        if files := sorted((folder / package / "msg").glob("*.msg")):
            return files
    raise InputError(
        f"the message definitions of {package} were not found: install it and source the workspace"
    )


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    found = {}
    for package in PACKAGES:
        for file in definition_files(package):
            found.update(get_types_from_msg(file.read_text(encoding="utf-8"), f"{package}/msg/{file.stem}"))
    store.register(found)
    return store


def decode(topic: Topic[T], data: bytes) -> T:
    return from_message(topic, typestore().deserialize_cdr(data, bag_type(topic.ros_type)))


def encode(topic: Topic[T], value: T) -> bytes:
    message = to_message(topic, value, _new)
    _as_arrays(message)
    return bytes(typestore().serialize_cdr(message, bag_type(topic.ros_type)))


def _new(ros_type: str) -> Message:
    store, name = typestore(), bag_type(ros_type)
    if name == "geometry_msgs/msg/Quaternion":
        return store.types[name](0.0, 0.0, 0.0, 1.0)
    return store.types[name](*(_empty(field) for _, field in store.fielddefs[name][1]))


def _empty(field: Any) -> Any:
    kind, detail = field
    if kind == Nodetype.BASE:
        return _ZEROS.get(detail[0], 0)
    if kind == Nodetype.NAME:
        return _new(detail)
    item, length = detail[0], detail[1] if kind == Nodetype.ARRAY else 0
    dtype = _dtype(item)
    return np.zeros(length, dtype) if dtype else [_empty(item) for _ in range(length)]


def _dtype(item: Any) -> str | None:
    kind, detail = item
    return _DTYPES.get(detail[0], str(detail[0])) if kind == Nodetype.BASE and detail[0] != "string" else None


def _as_arrays(message: Message) -> None:
    """The codecs fill sequences of numbers as rclpy likes them; `rosbags` takes only numpy's."""
    for name, field in typestore().fielddefs[message.__msgtype__][1]:
        kind, detail = field[0], list(field[1])
        value = getattr(message, name)
        if kind == Nodetype.NAME:
            _as_arrays(value)
        elif kind != Nodetype.BASE and (dtype := _dtype(detail[0])):
            numbers = array.array("B", value) if isinstance(value, bytes) else value
            setattr(message, name, np.ascontiguousarray(numbers, dtype).ravel())
        elif kind != Nodetype.BASE:
            for item in value:
                if not isinstance(item, str):
                    _as_arrays(item)
