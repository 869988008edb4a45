"""Turn a topic's record into its ROS message, and back."""

from __future__ import annotations

import importlib
import os
from functools import cache
from typing import Any, TypeVar, cast

from chicane_common.errors import InputError
from chicane_common.runtime.topics import Topic
from chicane_ros.conversions import chicane, detections, images, sensors, standard
from chicane_ros.conversions.codec import Message, New

T = TypeVar("T")

CODECS = standard.CODECS | sensors.CODECS | images.CODECS | detections.CODECS | chicane.CODECS


@cache
def message_class(ros_type: str) -> Any:
    package, name = ros_type.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the message {ros_type} is not installed ({error}). {_how_to_install(package)}"
        ) from None


def _how_to_install(package: str) -> str:
    if package == "chicane_msgs":
        return "Build the workspace with colcon and source it, or start with ./chicane."
    released = f"ros-{os.environ.get('ROS_DISTRO') or 'jazzy'}-{package.replace('_', '-')}"
    return (
        f"Install it with `sudo apt install {released}`, or, where that is not released, "
        f"build {package} from its source with colcon and source that workspace."
    )


def new_message(ros_type: str) -> Message:
    return message_class(ros_type)()


def to_message(topic: Topic[T], value: T, new: New = new_message) -> Message:
    message = new(topic.ros_type)
    (topic.codec or CODECS[topic.ros_type]).encode(value, message, new)
    return message


def from_message(topic: Topic[T], message: Message) -> T:
    return cast(T, (topic.codec or CODECS[topic.ros_type]).decode(message))
