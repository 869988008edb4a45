"""The controllers by name, and the parameters of the node that runs them."""

from __future__ import annotations

import logging
from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Any

from chicane_common.errors import InputError
from chicane_common.runtime import plugins
from chicane_common.runtime.params import Settings, group, param
from chicane_control.interface import Controller


def _installed_controllers() -> dict[str, type[Controller[Any]]]:
    found = {}
    for name, target in plugins.plugins(plugins.CONTROLLERS).items():
        try:
            found[name] = plugins.load(target)
        except InputError as error:  # a broken package must not keep the others from driving
            logging.getLogger(__name__).warning("Leaving out the controller %s: %s", name, error)
    return found


CONTROLLERS = _installed_controllers()


@dataclass
class FollowerSettings(Settings):
    type: str = param("mpc", "The controller", choices=tuple(CONTROLLERS))
    pace: float = param(
        0.0,
        "Share of the planned speed to drive at; 0 for the controller's own safe share",
        "",
        (0.0, 1.5),
        slider=(0.05, 1.5),
    )
    slowdown: float = param(0.0, "How strongly a heading error cuts the speed", "", (0.0, 100.0))
    max_slow: float = param(0.5, "The largest share of the speed that slowdown takes", "", (0.0, 1.0))
    trajectory_timeout: float = param(
        0.6, "With no new trajectory for this long, brake to a stop", "s", (0.1, 10.0)
    )
    trust_odometry: bool = param(
        True, "Correct the speed by odometry; off to leave that to the motor controller"
    )
    reverse_out: bool = param(True, "Back up when the safety gate holds the car nose to something")


if TYPE_CHECKING:
    ControlSettings = FollowerSettings
else:
    #: With a group of parameters for each controller, under its name.
    ControlSettings = make_dataclass(
        "ControlSettings",
        [(name, kind.settings_type, group(kind.settings_type)) for name, kind in CONTROLLERS.items()],
        bases=(FollowerSettings,),
    )
    ControlSettings.__module__ = __name__
