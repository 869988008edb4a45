"""Run a profile on a recording, in lockstep. The recorded car does not respond to the new commands."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, cast

from chicane_bringup.layers import assignments_layer, read_layer
from chicane_bringup.profile import Profile, RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.files.entries import as_number
from chicane_common.files.resources import locate
from chicane_common.messages import Command, Odometry
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.params import Value
from chicane_common.runtime.stage import Stage
from chicane_common.runtime.topics import Topic
from chicane_platforms.small_car.settings import SmallCarSettings
from chicane_tools.bags.car import RecordedImu, lidar_mount, odometry_is_flipped, unflip
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.timeline import Record, Timeline
from chicane_tools.report.stage import ReporterStage

RESULT_VERSION = 1
_IMU_YAW = "small_car.imu_yaw"
_FROM_REPORTER = "safety_stops", "safety_events", "safety_events_omitted", "top_speed", "distance_m", "report"


class Replay:
    """`options.platform` is ignored: the bag is the platform."""

    def __init__(self, bag: BagReader, options: RunOptions, odometry_sign: str = "auto") -> None:
        self.bag = bag
        self.imu_yaw, options = _take_imu_yaw(options)
        self.profile = resolve(dataclasses.replace(options, platform="replay" if options.map else "external"))
        if "simulator" in self.profile.nodes:
            raise InputError("a replay cannot have the simulator among its nodes")
        self.profile.nodes["safety_gate"].update({"check_steering": False})
        self._mount = _mount_lidar(bag, self.profile, options)
        self._flipped = odometry_is_flipped(bag, odometry_sign)
        self._timeline = Timeline()
        self._counts: Counter[str] = Counter()
        self.poses: list[tuple[float, ...]] = []  # the localiser's trusted poses, as (t, x, y, yaw)

    def run(
        self,
        on_command: Callable[[Command, float], None] = lambda command, elapsed: None,
        on_scan: Callable[[int], None] = lambda count: None,
    ) -> dict[str, Any]:
        stages = self.profile.build_stages()
        reporter = cast(ReporterStage, stages["reporter"])
        if self.profile.setup.map and topics.POSE not in reporter.inputs:
            # On a map, the line worth drawing is the localised one.
            reporter.inputs[topics.POSE] = reporter.inputs.pop(topics.ODOM)
        records = self._records(_sensors(stages))
        first = next(records)
        host, start = Lockstep(stages, first[2]), first[2]

        def count_command(command: Command, now: float) -> None:
            self._counts["commands"] += 1
            self._counts["not finite"] += not math.isfinite(command.steering + command.speed)
            on_command(command, now - start)

        host.listen(topics.DRIVE, count_command)
        host.listen(topics.POSE, self._on_pose)
        try:
            for topic, value, now in chain([first], records):
                host.advance_to(now)
                host.send(topic, value)
                if topic == topics.SCAN:
                    self._counts["scans"] += 1
                    on_scan(self._counts["scans"])
        finally:
            host.stop()
        return self._result(reporter.result(), host.now - start)

    def _records(self, sensors: list[Topic[Any]]) -> Iterator[Record]:
        self.bag.require(topics.SCAN, *([topics.ODOM] if self.profile.setup.map else []))
        imu = RecordedImu(self.profile.setup.base_frame, self.imu_yaw)
        records = imu.convert(self._timeline.follow(self.bag.records(sensors)))
        return unflip(records) if self._flipped else records

    def _on_pose(self, state: Odometry, now: float) -> None:
        if math.isfinite(sum(state.pose)):
            self.poses.append((state.stamp, *state.pose))

    def _result(self, reported: dict[str, Any], duration: float) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "outcome": "commands_not_finite" if self._counts["not finite"] else "finished",
            "scans": self._counts["scans"],
            "commands": self._counts["commands"],
            "poses": [[round(float(number), 6) for number in pose] for pose in self.poses],
            "duration_s": round(duration, 4),
            **{key: reported[key] for key in _FROM_REPORTER},
            "route_reading": reported["route_reading"],
            "topics": self.bag.chosen,
            "skipped": self.bag.skipped,
            "warnings": self.bag.warnings,
            "lidar_mount": self._mount,
            "odometry_flipped": self._flipped,
            "clock_jumps": self._timeline.jumps,
        }


def _sensors(stages: dict[str, Stage[Any]]) -> list[Topic[Any]]:
    """The reporter does not count as a reader: the recorded score is that of another run."""
    published = {topic for stage in stages.values() for topic in stage.outputs}
    read = [topic for stage in stages.values() if not stage.background for topic in stage.inputs]
    return [topic for topic in dict.fromkeys(read) if topic not in published]


def _given(options: RunOptions) -> dict[str, Any]:
    """What the user set for this run."""
    layers = [read_layer(locate("settings", "config/settings", file)) for file in options.settings_files]
    layers.append(assignments_layer(options.assignments))
    return {name: value for layer in layers for name, value in layer.settings.items()}


def _take_imu_yaw(options: RunOptions) -> tuple[float, RunOptions]:
    """The adapter does not run in a replay, so its setting is read here and taken out of `--set`."""
    given, spec = _given(options).get(_IMU_YAW, 0.0), SmallCarSettings.specs()["imu_yaw"]
    yaw = spec.parse(_IMU_YAW, given if math.isnan(as_number(given)) else as_number(given))
    others = [each for each in options.assignments if each.partition("=")[0].strip() != _IMU_YAW]
    return float(yaw), dataclasses.replace(options, assignments=others)


def _mount_lidar(bag: BagReader, profile: Profile, options: RunOptions) -> dict[str, Value]:
    """The bag's TF overrides the vehicle file, but not what the user set for this run."""
    given, found = _given(options), lidar_mount(bag, profile.setup.base_frame)
    mount = {name: value for name, value in found.items() if f"vehicle.{name}" not in given}
    try:
        profile.setup.vehicle.update(mount)
    except InputError as error:
        raise InputError(f"the lidar mount in its TF: {error.cause}", bag.path) from None
    return mount
