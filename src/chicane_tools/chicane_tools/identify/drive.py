"""A recorded drive: what the car was told, and what it sensed."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages import Imu, Scan
from chicane_common.runtime import topics
from chicane_tools.bags.timeline import Record, Timeline

#: After this long without a command, what the car did is anybody's guess.
LONGEST_SILENCE = 0.5


@dataclass(frozen=True)
class Drive:
    #: Rows of (time, steering, speed, deceleration), and of (time, speed, yaw rate), each in order of time.
    commands: Array
    motion: Array
    #: Each with its time.
    sensed: Sequence[tuple[float, Scan | Imu]] = ()

    @classmethod
    def from_records(cls, records: Iterable[Record]) -> Drive:
        commands, motion, sensed = array.array("d"), array.array("d"), []
        for topic, value, time in Timeline().follow(records):
            # A command's stamp is that of the scan behind it, so its arrival says when it took effect.
            if topic == topics.DRIVE and math.isfinite(value.steering + value.speed):
                commands.extend((time, value.steering, value.speed, value.deceleration))
            elif topic == topics.ODOM and math.isfinite(value.speed + value.yaw_rate):
                if motion and value.stamp <= motion[-3] + 1e-4:
                    continue
                motion.extend((value.stamp, value.speed, value.yaw_rate))
            elif topic in (topics.SCAN, topics.IMU):
                sensed.append(value)
        told, did = np.array(commands).reshape(-1, 4), np.array(motion).reshape(-1, 3)
        start = did[0, 0] if len(did) else 0.0
        told[:, 0] -= start
        did[:, 0] -= start
        return cls(told, did, [(value.stamp - start, value) for value in sensed])

    @property
    def telling(self) -> Array:
        """The rows of `motion` in which the car moves under command. At rest it reads exactly zero."""
        told_at, times = np.append(-math.inf, self.commands[:, 0]), self.motion[:, 0]
        silence = times - told_at[np.searchsorted(told_at, times, "right") - 1]
        return self.motion[(silence < LONGEST_SILENCE) & (self.motion[:, 1] != 0)]

    @property
    def yaw_rate_is_computed(self) -> bool:
        """A VESC works its yaw rate out from the servo command, so its curvature holds to the last digit."""
        _, speed, yaw_rate = self.motion[(self.motion[:, 1] != 0) & (self.motion[:, 2] != 0)].T
        changing = np.diff(speed) != 0
        held = np.abs(np.diff(yaw_rate / speed))[changing] < 1e-12
        return bool(len(held) and held.mean() > 0.1)
