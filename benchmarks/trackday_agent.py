"""chicane as an agent for the track-day judge: its pipeline, gate included, learning as on a real car."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from chicane_bringup.pipeline import Pipeline
from chicane_bringup.profile import RunOptions
from chicane_common.geometry import Pose
from chicane_common.messages import Imu, Odometry, Scan
from chicane_common.vehicle import Vehicle


def make_agent(setup: dict[str, Any]) -> Callable[[dict[str, Any]], tuple[float, float]]:
    measured = {name: setup[name] for name in ("wheelbase", "cg_to_rear", "mass", "lidar_x")}
    measured["rear_overhang"] = Vehicle().length / 2 - setup["cg_to_rear"]
    pipeline = Pipeline(
        RunOptions(
            mode=setup["mode"],
            platform="external",
            map=setup["map"] or "",
            start=",".join(map(str, setup["start"])),
            assignments=[f"vehicle.{name}={value}" for name, value in measured.items()],
            learn=True,
        )
    )
    lidar = {name: setup[name] for name in ("angle_min", "angle_increment", "range_max", "time_increment")}

    def agent(seen: dict[str, Any]) -> tuple[float, float]:
        now = seen["time"]
        scan = Scan(seen["scan_time"], seen["ranges"], **lidar)
        odometry = Odometry(now, Pose(), seen["speed"], seen["yaw_rate"])
        command = pipeline.step(scan, odometry, Imu(now, seen["yaw_rate"], seen["accel"]), now)
        return command.steering, command.speed

    return agent
