"""Bring a driver's IMU into SI units and the car's axes. Gravity shows its unit and which way is up."""

from __future__ import annotations

import logging
import math
from collections import deque

import numpy as np

from chicane_common.messages import Imu

log = logging.getLogger(__name__)
STANDARD_GRAVITY = 9.80665  # m/s²
SAMPLES = 9  # whose median is taken for gravity, so that a bump decides nothing
GRAVITY_TOLERANCE = 2.0  # the factor by which that may be off one g
MAX_TILT = math.radians(55)  # of that median from the z axis; cornering at 1 g tilts it by 45 degrees


class ImuConverter:
    """An IMU that reads gravity as 1 is taken for a VESC's, whose rates are in degrees a second."""

    def __init__(self, frame: str) -> None:
        self._frame, self._warned = frame, False
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=SAMPLES)
        self.in_g: bool | None = None  # None until gravity has been found
        self.upside_down = False

    def convert(self, raw: Imu, yaw: float = 0.0) -> Imu | None:
        """`yaw` is the direction of its x axis on the car. None if not finite, or until gravity is found."""
        if not math.isfinite(raw.stamp + raw.yaw_rate + sum(raw.accel) + raw.accel_z):
            return None
        if self.in_g is None:
            self._find_gravity(raw)
        if self.in_g is None:
            return None
        scale, rate_scale = (STANDARD_GRAVITY, math.radians(1)) if self.in_g else (1.0, 1.0)
        up = -1.0 if self.upside_down else 1.0
        x, y, z = scale * raw.accel[0], up * scale * raw.accel[1], up * scale * raw.accel_z
        accel = math.cos(yaw) * x - math.sin(yaw) * y, math.sin(yaw) * x + math.cos(yaw) * y
        return Imu(raw.stamp, up * rate_scale * raw.yaw_rate, accel, z, self._frame)

    def _find_gravity(self, raw: Imu) -> None:
        self._samples.append((*raw.accel, raw.accel_z))
        if len(self._samples) < SAMPLES:
            return
        x, y, z = np.median(np.array(self._samples), axis=0).tolist()
        if math.atan2(math.hypot(x, y), abs(z)) < MAX_TILT:
            for in_g, one_g in ((True, 1.0), (False, STANDARD_GRAVITY)):
                if 1 / GRAVITY_TOLERANCE < abs(z) / one_g < GRAVITY_TOLERANCE:
                    self.in_g, self.upside_down = in_g, z < 0
                    return
        if (x or y or z) and not self._warned:  # all zeros is a driver with no sensor behind it
            self._warned = True
            log.warning("The IMU is unused until it shows gravity on z. It reads %.2f, %.2f, %.2f.", x, y, z)
