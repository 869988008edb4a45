"""What the camera's lane line adds to the localizer in the bundled town, with good and poor lidars."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose, wrap
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town, town_file_of
from chicane_common.messages import Command, Odometry, Scan
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_localization.settings import LocalizerSettings
from chicane_localization.stage import LocalizerStage
from chicane_perception.lanes.settings import LaneSettings
from chicane_perception.lanes.stage import LaneStage

SEEDS = (0, 1, 2)
DURATION = 35.0  # s
LOOK_AHEAD = 0.7  # m
HEALTHY_TIME = 1.0  # s before the lidar degrades, so that every run begins with a trusted pose
Log = list[tuple[topics.Topic[Any], Any]]


class Lidar(NamedTuple):
    range: float = math.inf
    every: int = 1
    noise: float = 0.0
    blind: float = 0.0  # of every ten seconds, how many have no return at all, as on an open square


LIDARS = {
    "normal": Lidar(),
    "36 beams, 5 cm noise": Lidar(every=30, noise=0.05),
    "1 m range": Lidar(range=1.0),
    "36 beams, 5 cm noise, 1.5 m": Lidar(1.5, 30, 0.05),
    "nothing for 8 s in 10": Lidar(blind=8.0),
}


def gain(context: Context) -> Rows:
    """Laps of the ring road, steered by the truth and replayed with and without the detected lanes."""
    drives = [_drive(seed) for seed in SEEDS]
    rows = []
    for name, lidar in LIDARS.items():
        for use_lanes in (False, True):
            # Long enough to bridge the blind stretches, which by default would stop the car.
            settings = LocalizerSettings(use_lanes=use_lanes, blind_time=10.0)
            errors = np.vstack([_replay(log, setup, settings, lidar) for setup, log in drives]) * 100
            trusted = np.isfinite(errors[:, 0])
            sideways, total = abs(errors[trusted, 1]), np.hypot(*errors[trusted].T)
            figures = {
                "trusted": trusted.mean(),
                "sideways_cm": sideways.mean(),
                "sideways_p99_cm": np.percentile(sideways, 99),
                "total_cm": total.mean(),
                "total_p99_cm": np.percentile(total, 99),
            }
            rounded = {key: round(float(value), 2) for key, value in figures.items()}
            rows.append({"lidar": name, "lanes": use_lanes, **rounded})
    return rows


def _drive(seed: int) -> tuple[Setup, Log]:
    file = town_file_of("town")
    town = read_town(file)
    start = town.start or Pose()
    camera = ["simulator.camera.enabled=true", "simulator.camera.rate=10"]
    where = ",".join(map(str, start))
    profile = resolve(
        RunOptions("reactive", map="town", lanes=file, start=where, seed=seed, assignments=camera)
    )
    setup = profile.setup
    stages = replace(profile, nodes={"simulator": profile.nodes["simulator"]}).build_stages()
    lanes = LaneSettings(width=town.lane_width, reach=2.0, bend_radius=2.0, pitch_spread=0.005)
    host = Lockstep({**stages, "lanes": LaneStage(lanes, setup)})
    road = _straight_on(town, start)
    log: Log = []

    def steer(truth: Odometry, now: float) -> None:
        along, _ = road.project(truth.pose.x, truth.pose.y)
        aim = road.pose_at(along + LOOK_AHEAD).compose(Pose(0, -town.lane_width / 2)).relative_to(truth.pose)
        steering = math.atan(2 * setup.vehicle.wheelbase * aim.y / (aim.x**2 + aim.y**2))
        host.publish(topics.DRIVE, Command(stamp=now, steering=steering, speed=town.speed_limit))

    def keep(topic: topics.Topic[Any]) -> None:
        host.listen(topic, lambda value, _: log.append((topic, value)))

    for topic in (topics.ODOM, topics.SCAN, topics.LANE, topics.TRUTH):
        keep(topic)
    host.listen(topics.TRUTH, steer)
    host.advance_to(DURATION)
    return setup, log


def _straight_on(town: Town, start: Pose) -> Polyline:
    """The loop of centre lines that goes straight over every junction."""
    ways = [way for line in town.lines for way in (line, line.reversed())]
    loop: list[Polyline] = []
    while True:
        entries = [way.pose_at(0.0).relative_to(start) for way in ways]
        way = ways[int(np.argmin([math.hypot(x, y) + 10 * abs(wrap(yaw)) for x, y, yaw in entries]))]
        if way in loop:
            return Polyline(np.vstack([each.points for each in loop]), closed=True)
        loop.append(way)
        start = way.pose_at(way.length)


def _replay(log: Log, setup: Setup, settings: LocalizerSettings, lidar: Lidar) -> list[tuple[float, float]]:
    """The error (ahead, to the left) at each scan; NaN where there is no pose."""
    host = Lockstep({"localizer": LocalizerStage(settings, setup)})
    random, errors = np.random.default_rng(setup.seed), []
    for topic, value in log:
        if topic is topics.TRUTH:
            found = host.newest(topics.POSE)
            fresh = found and found.stamp == value.stamp
            errors.append(found.pose.relative_to(value.pose)[:2] if found and fresh else (math.nan, math.nan))
        elif topic is topics.SCAN and value.stamp > HEALTHY_TIME:
            host.send(topic, _degraded(value, lidar, random))
        else:
            host.send(topic, value)
    return errors


def _degraded(scan: Scan, lidar: Lidar, random: np.random.Generator) -> Scan:
    ranges = scan.ranges[:: lidar.every]
    ranges = np.where(ranges < lidar.range, ranges + random.normal(0, lidar.noise, len(ranges)), math.inf)
    if scan.stamp % 10 > 10 - lidar.blind:
        ranges[:] = math.inf
    return replace(scan, ranges=ranges, angle_increment=scan.angle_increment * lidar.every)
