"""A stand-in for the two calls of tf_transformations that chicane makes, about the fixed axes x, y and z."""

from __future__ import annotations

import math
from collections.abc import Sequence


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """As (x, y, z, w)."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a / 2), math.sin(a / 2)) for a in (roll, pitch, yaw))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def euler_from_quaternion(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """As (roll, pitch, yaw). The quaternion need not have unit length."""
    x, y, z, w = quaternion
    forward, left = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.atan2(2 * (w * y - x * z), math.hypot(forward, left)),
        math.atan2(left, forward),
    )
