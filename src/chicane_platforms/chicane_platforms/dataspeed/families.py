"""Dataspeed's two families of command messages. Each topic takes the same pedals, and sends its own part."""

from __future__ import annotations

import importlib
import logging
import math
from collections.abc import Callable
from typing import NoReturn

from chicane_common.errors import InputError
from chicane_common.messages.pedals import Pedals
from chicane_common.runtime.topics import Topic
from chicane_ros import domain
from chicane_ros.conversions.codec import Codec, Message, New, set_header

log = logging.getLogger(__name__)
_MAX_BRAKE_TORQUE = 3412.0  # N m, in dbw_ford_msgs
_MAX_WHEEL_ANGLE = 9.6  # rad of the steering wheel, in dbw_ford_msgs


def _command(
    name: str, ros_type: str, meaning: str, fill: Callable[[Pedals, Message], None]
) -> Topic[Pedals]:
    def encode(pedals: Pedals, message: Message, new: New) -> None:
        set_header(message, pedals.stamp)
        message.enable = True  # `ignore` and `clear` stay false, so the driver can always take over
        fill(pedals, message)

    def refuse(message: Message) -> NoReturn:
        raise TypeError("only the car reads this message")

    return Topic(name, ros_type, meaning, "all", Codec(encode, refuse))


def _clamp(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))


def _ford_throttle(pedals: Pedals, message: Message) -> None:
    message.pedal_cmd_type, message.pedal_cmd = message.CMD_PERCENT, _clamp(pedals.throttle, 0, 1)


def _ford_brake(pedals: Pedals, message: Message) -> None:
    message.pedal_cmd_type = message.CMD_TORQUE
    message.pedal_cmd = _clamp(pedals.brake_torque, 0, _MAX_BRAKE_TORQUE)


def _ford_steering(pedals: Pedals, message: Message) -> None:
    message.cmd_type = message.CMD_ANGLE
    message.steering_wheel_angle_cmd = _clamp(
        pedals.steering_wheel_angle, -_MAX_WHEEL_ANGLE, _MAX_WHEEL_ANGLE
    )


def _ds_throttle(pedals: Pedals, message: Message) -> None:
    message.cmd_type, message.cmd = message.CMD_PERCENT, 100 * _clamp(pedals.throttle, 0, 1)


def _ds_brake(pedals: Pedals, message: Message) -> None:
    message.cmd_type, message.cmd = message.CMD_TORQUE, _clamp(pedals.brake_torque, 0, math.inf)


def _ds_steering(pedals: Pedals, message: Message) -> None:
    message.cmd_type, message.cmd = message.CMD_ANGLE, math.degrees(pedals.steering_wheel_angle)


FAMILIES = {
    "dbw_ford_msgs": (
        _command("throttle_cmd", "dbw_ford_msgs/ThrottleCmd", "Throttle, 0 to 1", _ford_throttle),
        _command("brake_cmd", "dbw_ford_msgs/BrakeCmd", "Brake torque, N m", _ford_brake),
        _command("steering_cmd", "dbw_ford_msgs/SteeringCmd", "Steering wheel, radians", _ford_steering),
    ),
    "ds_dbw_msgs": (
        _command("throttle/cmd", "ds_dbw_msgs/ThrottleCmd", "Throttle, 0 to 100", _ds_throttle),
        _command("brake/cmd", "ds_dbw_msgs/BrakeCmd", "Brake torque, N m", _ds_brake),
        _command("steering/cmd", "ds_dbw_msgs/SteeringCmd", "Steering wheel, degrees", _ds_steering),
    ),
}


def choose_family(wanted: str) -> str:
    """`wanted`, or for "auto" the one that is installed. Our own stand-ins count only in a private domain.

    Releases of one family differ in their fields, and one field too many shifts `enable` on the wire.
    """
    names = list(FAMILIES) if wanted == "auto" else [wanted]
    found = {name: _is_stand_in(name) for name in names}
    real = [name for name in names if found[name] is False]
    if len(real) > 1:
        log.warning(
            "Both of Dataspeed's families are installed, and %s is used: see dataspeed.family.", real[0]
        )
    if usable := real or [name for name in names if found[name] and domain.is_private()]:
        return usable[0]
    packages = " or ".join(f"ros-$ROS_DISTRO-{name.replace('_', '-')}" for name in names)
    refusal = ", and never drives a car through chicane's stand-ins" * any(found.values())
    raise InputError(
        f"this platform needs the driver's own {' or '.join(names)}{refusal}: "
        f"install {packages} from Dataspeed's apt repository, and source that ROS"
    )


def _is_stand_in(family: str) -> bool | None:
    """None if it is not installed at all."""
    try:
        return hasattr(importlib.import_module(f"{family}.msg").SteeringCmd, "CHICANE_STAND_IN")
    except ImportError:
        return None
