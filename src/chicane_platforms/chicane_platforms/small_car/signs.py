"""Check the signs of the odometry and the commands against the motion from scan matching."""

from __future__ import annotations

import math

from chicane_common.geometry import Array, Pose
from chicane_common.messages import Command, Odometry, Scan
from chicane_common.sensing.scans import is_usable
from chicane_common.vehicle import Vehicle
from chicane_platforms.small_car.scan_motion import motion_between, outline_of

CHECKS = ("motor", "odometry", "steering", "yaw_rate")  # a fault early in this list can cause those after it
MATCH_DISTANCE = 0.12  # m driven between the two scans of a match
MAX_MATCH_INTERVAL = 1.0  # s between them
SETTLING_TIME = 0.3  # s for which a command must keep its sign to count
COMMAND_TIMEOUT = 0.25  # s
MIN_CURVATURE = 0.12  # 1/m; less may be trim or noise
MIN_SPEED = 0.2  # m/s; likewise
MAX_RATIO = 2.5  # between the measured and the reported magnitude, for a match to vote
FAIL_VOTES = -5  # net votes
PASS_VOTES = 8  # net votes
MAX_ODOMETRY_STEP = 0.1  # s
MIN_CURVATURE_SPEED = 0.1  # m/s, below which yaw rate / speed is noise


def fault_message(check: str, flipped: bool) -> str:
    """What is wrong and how to fix it. `flipped` is whether the odometry is being negated already."""
    servo = "negate steering_angle_to_servo_gain in the car's vesc.yaml"
    return {
        "motor": "The car moves against its speed command: negate speed_to_erpm_gain in the car's vesc.yaml. "
        "If the lidar faces backward, correct its TF or vehicle.lidar_yaw instead.",
        "odometry": "The car moves against its odometry: run with "
        f"--set small_car.odometry_sign={'normal' if flipped else 'flipped'}",
        "steering": f"The car turns against its steering: {servo}. "
        "If the lidar is upside down, correct its TF or vehicle.lidar_upside_down instead.",
        "yaw_rate": "The car turns against its odometry. If it steers the right way, change "
        f"small_car.invert_yaw_rate; if not, {servo}.",
    }[check]


class _SignDebouncer:
    """A value, and since when it has been clearly on one side of zero."""

    def __init__(self, deadband: float) -> None:
        self._deadband, self._value, self._since, self._received_at = deadband, 0.0, math.inf, -math.inf

    def update(self, value: float, now: float) -> None:
        value = value if abs(value) >= self._deadband else 0.0
        if not value * self._value > 0 or abs(now - self._received_at) > COMMAND_TIMEOUT:
            self._since = now
        self._value, self._received_at = value, now

    def settled(self, now: float) -> float:
        return (
            self._value
            if now - self._since >= SETTLING_TIME and now - self._received_at <= COMMAND_TIMEOUT
            else 0.0
        )


class SignCheck:
    """A verdict is final, so a later skid raises no alarm. With all of them in, it does no more work."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._votes = dict.fromkeys(CHECKS, 0)
        self._speed, self._steering = _SignDebouncer(MIN_SPEED), _SignDebouncer(MIN_CURVATURE)
        self._curvature = _SignDebouncer(MIN_CURVATURE)
        self._outline: Array | None = None
        self._scanned_at = self._odometry_at = self._commanded_at = -math.inf
        self._travel = 0.0

    def verdict(self, check: str) -> bool | None:
        """Whether the sign is right; None while that is not known."""
        votes = self._votes[check]
        return None if FAIL_VOTES < votes < PASS_VOTES else votes > 0

    @property
    def fault(self) -> str:
        return next((check for check in CHECKS if self.verdict(check) is False), "")

    def on_command(self, command: Command, now: float) -> None:
        """The command after the mux: our own may be masked by whoever holds the joystick."""
        self._commanded_at = now
        self._speed.update(command.speed, now)
        if math.isfinite(command.steering):
            self._steering.update(math.tan(command.steering) / self._vehicle.wheelbase, now)

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        self._travel += odometry.speed * min(max(now - self._odometry_at, 0.0), MAX_ODOMETRY_STEP)
        self._odometry_at = now
        self._curvature.update(
            odometry.yaw_rate / odometry.speed if abs(odometry.speed) > MIN_CURVATURE_SPEED else 0.0, now
        )

    def on_scan(self, scan: Scan, now: float) -> None:
        checks = CHECKS if now - self._commanded_at < COMMAND_TIMEOUT else ("odometry", "yaw_rate")
        in_time = 0 < now - self._scanned_at < MAX_MATCH_INTERVAL
        if (in_time and abs(self._travel) < MATCH_DISTANCE) or not is_usable(scan):
            return
        if all(self.verdict(check) is not None for check in checks):
            return
        outline = outline_of(scan, self._vehicle)
        if in_time and self._outline is not None and (step := motion_between(self._outline, outline)):
            self._vote(step, now)
        self._outline, self._scanned_at, self._travel = outline, now, 0.0

    def _vote(self, step: Pose, now: float) -> None:
        if not _agreement(self._travel, step.x):
            return  # the wheels spin, or the lidar follows something that moves
        # Curvatures, as they keep their sign in reverse and under flipped odometry.
        votes = {
            "motor": _agreement(self._speed.settled(now), step.x / (now - self._scanned_at)),
            "odometry": _agreement(self._travel, step.x),
            "steering": _agreement(self._steering.settled(now), step.yaw / step.x),
            "yaw_rate": _agreement(self._curvature.settled(now), step.yaw / step.x),
        }
        for check, vote in votes.items():
            if self.verdict(check) is None:
                self._votes[check] += vote


def _agreement(reported: float, measured: float) -> int:
    if not reported or not 1 / MAX_RATIO < abs(measured / reported) < MAX_RATIO:
        return 0
    return 1 if measured * reported > 0 else -1
