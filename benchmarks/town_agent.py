"""chicane as an agent for an outside judge of town driving: its own pipeline, safety gate included."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from chicane_bringup.pipeline import Pipeline
from chicane_bringup.profile import RunOptions
from chicane_common.geometry import Pose
from chicane_common.messages import Obstacle, Obstacles, Odometry
from chicane_common.messages.detections import LaneLight

#: What the judge's README says of its car, as a vehicle file would.
CAR = {"steer_delay": 0.1, "throttle_gain": 5.0, "brake_gain": 5.0, "max_brake": 7.0, "emergency_brake": 6.5}
CAR |= {"drag": 0.0, "rolling_resistance": 0.0}


def make_agent(setup: dict[str, Any]) -> Callable[[dict[str, Any]], tuple[float, float]]:
    car = CAR | {name: setup[name] for name in ("length", "width", "wheelbase")}
    car |= {"max_steer_left": setup["max_steer"], "max_steer_right": setup["max_steer"]}
    car["rear_overhang"] = setup["length"] - setup["nose"]
    pipeline = Pipeline(
        RunOptions(
            mode="city",
            platform="external",
            vehicle="full_size",
            map=setup["map"],
            goals=";".join(f"{x},{y}" for x, y, _ in setup["goals"]),
            assignments=[
                *(f"vehicle.{name}={value}" for name, value in car.items()),
                "mission.stop_at_goals=false",
                "mission.return_to_start=false",
            ],
        )
    )

    def agent(seen: dict[str, Any]) -> tuple[float, float]:
        command = pipeline.step_in_town(
            Odometry(seen["time"], Pose(*seen["pose"]), seen["speed"], seen["yaw_rate"], frame="map"),
            Obstacles(seen["time"], tuple(map(_obstacle, seen["objects"]))),
            [LaneLight(light["id"], _pose(light), light["state"]) for light in seen["lights"]],
            z=seen["z"],
        )
        return command.steering, command.speed

    return agent


def _pose(thing: dict[str, Any]) -> Pose:
    return Pose(thing["x"], thing["y"], thing["yaw"])


def _obstacle(thing: dict[str, Any]) -> Obstacle:
    velocity = thing["speed"] * math.cos(thing["yaw"]), thing["speed"] * math.sin(thing["yaw"])
    return Obstacle(thing["id"], _pose(thing), thing["length"], thing["width"], velocity, z=thing["z"])
