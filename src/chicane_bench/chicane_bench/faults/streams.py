"""Faults of a topic. Each maps a message to those that arrive in its place."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, Scan
from chicane_common.runtime.stage import Host
from chicane_common.runtime.topics import Topic

Filter = Callable[[Any], list[Any]]
LAG = 0.3  # s


def dies() -> Filter:
    return lambda message: []


def freezes() -> Filter:
    """The worse kind of freeze: old data under new stamps."""
    first: list[Any] = []

    def frozen(message: Any) -> list[Any]:
        first[:] = first or [message]
        return [replace(first[0], stamp=message.stamp)]

    return frozen


def lags() -> Filter:
    held: deque[Any] = deque()

    def late(message: Any) -> list[Any]:
        held.append(message)
        return [held.popleft()] if message.stamp - held[0].stamp >= LAG else []

    return late


def arrives_out_of_order() -> Filter:
    held: list[Any] = []

    def swapped(message: Any) -> list[Any]:
        if held:
            return [message, held.pop()]
        held.append(message)
        return []

    return swapped


def fills_with_nan() -> Filter:
    def corrupted(message: Any) -> list[Any]:
        if isinstance(message, Scan):
            return [replace(message, ranges=np.full_like(message.ranges, np.nan))]
        if isinstance(message, Odometry):
            nan = math.nan
            return [replace(message, pose=Pose(nan, nan, nan), speed=nan, yaw_rate=nan)]
        return [replace(message, pixels=np.zeros_like(message.pixels))]  # uint8 has no NaN: it goes black

    return corrupted


STREAM_FAULTS = {
    fault.__name__.replace("_", " "): fault
    for fault in (dies, freezes, lags, arrives_out_of_order, fills_with_nan)
}


class FaultyLink:
    """Stands between a stage and its host, and corrupts the topics that have a filter."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.filters: dict[Topic[Any], Filter] = {}

    def publish(self, topic: Topic[Any], value: Any) -> None:
        for message in self.filters[topic](value) if topic in self.filters else [value]:
            self._host.publish(topic, message)

    def has_readers(self, topic: Topic[Any]) -> bool:
        return self._host.has_readers(topic)
