"""Does the car move the way that its odometry and its commands say? The lidar is the witness."""

from __future__ import annotations

import math

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Command, Odometry, Scan
from chicane_common.sensing.scans import is_usable
from chicane_common.vehicle import Vehicle
from chicane_platforms.small_car.scan_motion import motion_between, outline_of

#: A fault early in this list can cause those after it.
CHECKS = ("motor", "odometry", "steering", "yaw_rate")
#: Scans are compared over this many metres, unless that takes longer than this many seconds.
STRETCH, LONGEST_STRETCH = 0.12, 1.0
#: A command is evidence once it has kept its sign for the first of these, until it is as old as the second.
SETTLING, COMMAND_LIFE = 0.3, 0.25
#: In 1/m and m/s. Anything gentler may be trim or noise.
LEAST_CURVATURE, LEAST_SPEED = 0.12, 0.2
#: A stretch votes only if the lidar's figure is within this factor of the claim's size.
LIKENESS = 2.5
#: The lead in votes that settles a check.
WRONG_AT, RIGHT_AT = -5, 8


def advice(check: str, flipped: bool) -> str:
    """What is wrong and what mends it. `flipped` is whether the odometry is being negated already."""
    servo = "negate steering_angle_to_servo_gain in the car's vesc.yaml"
    return {
        "motor": "The car moves against its speed command: negate speed_to_erpm_gain in the car's vesc.yaml. "
        "If the lidar faces backward, mend its TF or vehicle.lidar_yaw instead.",
        "odometry": "The car moves against its odometry: run with "
        f"--set small_car.odometry_sign={'normal' if flipped else 'flipped'}",
        "steering": f"The car turns against its steering: {servo}. "
        "If the lidar is upside down, mend its TF or vehicle.lidar_upside_down instead.",
        "yaw_rate": "The car turns against its odometry. If it steers the right way, change "
        f"small_car.invert_yaw_rate; if not, {servo}.",
    }[check]


class _Held:
    """A value, and since when it has been clearly on one side of zero."""

    def __init__(self, least: float) -> None:
        self._least, self._value, self._since, self._heard = least, 0.0, math.inf, -math.inf

    def see(self, value: float, now: float) -> None:
        value = value if abs(value) >= self._least else 0.0
        if not value * self._value > 0 or abs(now - self._heard) > COMMAND_LIFE:
            self._since = now
        self._value, self._heard = value, now

    def settled(self, now: float) -> float:
        return self._value if now - self._since >= SETTLING and now - self._heard <= COMMAND_LIFE else 0.0


class SignCheck:
    """A verdict is final, so a later skid raises no alarm. With all of them in, it does no more work."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._votes = dict.fromkeys(CHECKS, 0)
        self._speed, self._steering, self._bend = (
            _Held(LEAST_SPEED),
            _Held(LEAST_CURVATURE),
            _Held(LEAST_CURVATURE),
        )
        self._outline: Array | None = None
        self._began = self._odometry_at = self._told_at = -math.inf
        self._travel = 0.0

    def verdict(self, check: str) -> bool | None:
        """Whether the sign is right; None while that is not known."""
        votes = self._votes[check]
        return None if WRONG_AT < votes < RIGHT_AT else votes > 0

    @property
    def fault(self) -> str:
        return next((check for check in CHECKS if self.verdict(check) is False), "")

    def on_command(self, command: Command, now: float) -> None:
        """The command after the mux: our own may be masked by whoever holds the joystick."""
        self._told_at = now
        self._speed.see(command.speed, now)
        if math.isfinite(command.steering):
            self._steering.see(math.tan(command.steering) / self._vehicle.wheelbase, now)

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        self._travel += odometry.speed * min(max(now - self._odometry_at, 0.0), 0.1)
        self._odometry_at = now
        self._bend.see(odometry.yaw_rate / odometry.speed if abs(odometry.speed) > 0.1 else 0.0, now)

    def on_scan(self, scan: Scan, now: float) -> None:
        checks = CHECKS if now - self._told_at < COMMAND_LIFE else ("odometry", "yaw_rate")
        in_time = 0 < now - self._began < LONGEST_STRETCH
        if (in_time and abs(self._travel) < STRETCH) or not is_usable(scan):
            return
        if all(self.verdict(check) is not None for check in checks):
            return
        outline = outline_of(scan, self._vehicle)
        if in_time and self._outline is not None and (step := motion_between(self._outline, outline)):
            self._weigh(step, now)
        self._outline, self._began, self._travel = outline, now, 0.0

    def _weigh(self, step: Pose, now: float) -> None:
        if not _agreement(self._travel, step.x):
            return  # the wheels spin, or the lidar follows something that moves
        # Curvatures, as they keep their sign in reverse and under flipped odometry.
        votes = {
            "motor": _agreement(self._speed.settled(now), step.x / (now - self._began)),
            "odometry": _agreement(self._travel, step.x),
            "steering": _agreement(self._steering.settled(now), step.yaw / step.x),
            "yaw_rate": _agreement(self._bend.settled(now), step.yaw / step.x),
        }
        for check, vote in votes.items():
            if self.verdict(check) is None:
                self._votes[check] += vote


def _agreement(claimed: float, seen: float) -> int:
    if not claimed or not 1 / LIKENESS < abs(seen / claimed) < LIKENESS:
        return 0
    return 1 if seen * claimed > 0 else -1
