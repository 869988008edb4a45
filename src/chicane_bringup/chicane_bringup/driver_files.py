"""Settings from the files of a car's own drivers: a camera_info calibration and vesc.yaml."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from chicane_common.files.entries import Entry
from chicane_common.vehicle import Vehicle


class DriverSettings(NamedTuple):
    settings: dict[str, Any]
    entries: dict[str, Entry]  # the entry that each setting comes from
    reading: str  # one line for the user


def camera_calibration(top: Entry) -> DriverSettings | None:
    """What `camera_calibration` saves, or an echoed sensor_msgs/CameraInfo. None for any other file."""
    if not {"camera_matrix", "projection_matrix", "k"} & set(top.members):
        return None

    def either(saved: str, echoed: str) -> Entry:
        return top[echoed] if top[echoed].given else top[saved]

    width, height = either("image_width", "width"), either("image_height", "height")
    if not (width.given and height.given):
        raise top.error("a camera calibration needs image_width and image_height")
    # The projection matrix is that of the rectified image, and chicane's camera model has no distortion.
    matrix, columns = either("projection_matrix", "p"), 4
    if not any(_numbers(matrix)):
        matrix, columns = either("camera_matrix", "k"), 3
    if len(values := _numbers(matrix)) != 3 * columns:
        raise matrix.error(f"expected {3 * columns} numbers, not {len(values)}")
    fx, cx, fy, cy = values[0], values[2], values[columns + 1], values[columns + 2]
    if min(fx, fy) <= 0:
        raise matrix.error("the focal length is not above zero: this camera is not calibrated")
    found = {
        "camera.width": (width.value, width),
        "camera.height": (height.value, height),
        "camera.focal_length": (fy, matrix),
        "camera.aspect": (fx / fy, matrix),
        "camera.principal_x": (cx - width.number() / 2, matrix),
        "camera.principal_y": (cy - height.number() / 2, matrix),
    }
    reading = (
        f"Camera: {width.number():g} x {height.number():g} px, focal length {fx:.1f} x {fy:.1f} px, "
        f"principal point ({cx:.1f}, {cy:.1f}). A calibration has no mount: check camera.z and camera.pitch."
    )
    if any(_numbers(either("distortion_coefficients", "d"))):
        reading += " The lens distorts, so use its rectified images."
    return _collected(found, reading)


def vesc_limits(top: Entry) -> DriverSettings | None:
    """The limits in a vesc.yaml of ROS 1 or ROS 2, whichever node holds them. None for any other file."""
    given = dict(_leaves(top))
    if not {"speed_to_erpm_gain", "steering_angle_to_servo_gain"} & set(given):
        return None
    # The odometry node may have gains of its own, which the commands do not pass through.
    given |= dict(_leaves(top, skip="vesc_to_odom"))
    found: dict[str, tuple[Any, Entry]] = {}
    if speeds := _reach(given, "speed_to_erpm", "speed"):
        (backward, low), found["vehicle.max_speed"] = speeds
        # The driver's limit is the same both ways, and no reason to reverse faster.
        found["vehicle.max_reverse_speed"] = min(max(-backward, 0.0), Vehicle().max_reverse_speed), low
    if angles := _reach(given, "steering_angle_to_servo", "servo"):
        (right, low), found["vehicle.max_steer_left"] = angles
        found["vehicle.max_steer_right"] = -right, low
    if not found:
        raise top.error(
            "a vesc.yaml needs speed_min and speed_max, or servo_min and servo_max, with their gain"
        )
    from_servo = given.get("use_servo_cmd_to_calc_angular_velocity")
    if "wheelbase" in given and (from_servo is None or from_servo.flag()):
        found["small_car.odometry_wheelbase"] = given["wheelbase"].number(), given["wheelbase"]
    return _collected(
        found, "VESC: " + ", ".join(f"{name} {value:.3g}" for name, (value, _) in found.items())
    )


def _reach(given: dict[str, Entry], conversion: str, output: str) -> list[tuple[float, Entry]]:
    """The lowest and the highest command that the driver passes on: output = gain * command + offset."""
    gain, offset = given.get(f"{conversion}_gain"), given.get(f"{conversion}_offset")
    limits = [given[name] for name in (f"{output}_min", f"{output}_max") if name in given]
    if not limits:
        return []
    if gain is None or len(limits) < 2:
        raise limits[0].error(f"a limit needs all of {output}_min, {output}_max and {conversion}_gain")
    if not gain.number():
        raise gain.error("must not be zero")
    if offset is None and output == "servo":
        raise gain.error(f"needs {conversion}_offset beside it")
    if limits[0].number() >= limits[1].number():
        raise limits[1].error(f"must be above {output}_min")
    zero = offset.number() if offset else 0.0
    ends = [(round((limit.number() - zero) / gain.number(), 4), limit) for limit in limits]
    return sorted(ends, key=lambda end: end[0])


def _leaves(section: Entry, skip: str = "") -> Iterator[tuple[str, Entry]]:
    for name, member in section.members.items():
        if isinstance(member.value, dict):
            yield from () if skip and skip in name else _leaves(member, skip)
        elif member.given:
            yield name, member


def _numbers(matrix: Entry) -> list[float]:
    return [item.number() for item in (matrix["data"] if isinstance(matrix.value, dict) else matrix).items()]


def _collected(found: dict[str, tuple[Any, Entry]], reading: str) -> DriverSettings:
    settings = {name: value for name, (value, _) in found.items()}
    return DriverSettings(settings, {name: entry for name, (_, entry) in found.items()}, reading)
