"""Shared ways to measure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime.topics import Topic
from chicane_tools.running import finish

T = TypeVar("T")


def milliseconds(seconds: Sequence[float]) -> dict[str, float]:
    median, p99 = np.percentile(seconds, (50, 99)) * 1e3
    return {"median_ms": round(float(median), 3), "p99_ms": round(float(p99), 3)}


def recorded(options: RunOptions, *wanted: Topic[Any]) -> list[tuple[Topic[Any], Any, float]]:
    """(topic, value, time) of what a lockstep run publishes, to be played to a stage while it is timed."""
    host = resolve(options).lockstep()
    log: list[tuple[Topic[Any], Any, float]] = []

    def keep(topic: Topic[T]) -> None:
        host.listen(topic, lambda value, now: log.append((topic, value, now)))

    for topic in wanted:
        keep(topic)
    finish(host)
    return log
