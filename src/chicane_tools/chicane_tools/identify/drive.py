"""A drive as arrays: what the car was told, and what it did."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array
from chicane_common.runtime import topics
from chicane_tools.bags.timeline import Record, Timeline


@dataclass(frozen=True)
class Drive:
    #: Rows of (time, steering, speed), and of (time, speed, yaw rate), each in order of time.
    commands: Array
    motion: Array

    @classmethod
    def from_records(cls, records: Iterable[Record]) -> Drive:
        commands, motion = array.array("d"), array.array("d")
        for topic, value, time in Timeline().follow(records):
            # A command's stamp is that of the scan behind it, so its arrival says when it took effect.
            if topic == topics.DRIVE and math.isfinite(value.steering + value.speed):
                commands.extend((time, value.steering, value.speed))
            elif topic == topics.ODOM and math.isfinite(value.speed + value.yaw_rate):
                if motion and value.stamp <= motion[-3] + 1e-4:
                    continue
                motion.extend((value.stamp, value.speed, value.yaw_rate))
        told, did = np.array(commands).reshape(-1, 3), np.array(motion).reshape(-1, 3)
        start = did[0, 0] if len(did) else 0.0
        told[:, 0] -= start
        did[:, 0] -= start
        return cls(told, did)

    @property
    def yaw_rate_is_computed(self) -> bool:
        """A VESC works its yaw rate out from the servo command, so its curvature holds to the last digit."""
        _, speed, yaw_rate = self.motion[(self.motion[:, 1] != 0) & (self.motion[:, 2] != 0)].T
        changing = np.diff(speed) != 0
        held = np.abs(np.diff(yaw_rate / speed))[changing] < 1e-12
        return bool(len(held) and held.mean() > 0.1)
