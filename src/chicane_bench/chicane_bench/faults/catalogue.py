"""Every fault of the lockstep campaign. One is a function that breaks a running rig."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from chicane_bench.faults.network import NETWORK_FAULTS, Arrival, starved
from chicane_bench.faults.rig import Rig
from chicane_bench.faults.streams import STREAM_FAULTS, Filter
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_sim.actors import Actor

Random = np.random.Generator


class Fault(NamedTuple):
    group: str
    name: str
    inject: Callable[[Rig, Random], None]
    must_stop: bool = False  # it takes away the lidar or the commands, so a stop must follow at once


def faults_for(rig: Rig) -> list[Fault]:
    streams: dict[str, Topic[Any]] = {"lidar": topics.SCAN, "odometry": topics.ODOM}
    if "signs" in rig.nodes:
        streams["camera"] = topics.IMAGE
    faults = [
        Fault(sensor, f"{sensor} {name}", partial(_corrupt, "simulator", topic, make), must_stop)
        for sensor, topic in streams.items()
        for name, make in STREAM_FAULTS.items()
        for must_stop in [sensor == "lidar" and "order" not in name]
    ]
    commanding = ("safety_gate", "controller" if "controller" in rig.nodes else "extender")
    for node in rig.nodes:
        hang, kill = partial(_silence, node, False), partial(_silence, node, True)
        faults.append(Fault("node hung", f"{node} hung", hang, node in commanding))
        faults.append(Fault("node killed, restarted", f"{node} restarted", kill, node in commanding))
    faults += [
        Fault("clock jumps", f"clock jumps {step:+g} s", partial(_jump, step))
        for step in (-3600, -0.5, 0.5, 3600)
    ]
    faults += [
        Fault(f"topic {name}", f"{topic.name} {name}", partial(_disturb, topic, make))
        for topic in rig.internal_topics
        for name, make in NETWORK_FAULTS.items()
    ]
    faults += [Fault("CPU starved", f"{node} starved", partial(_starve, [node])) for node in rig.nodes]
    faults += [Fault("CPU starved", "all nodes starved", partial(_starve, rig.nodes))] * 2
    faults += [Fault("sudden obstacle", "sudden obstacle", _obstacle)] * 6
    if "localizer" in rig.nodes:
        faults += [
            Fault("wrong pose", "wrong pose given", _wrong_hint),
            Fault("wrong pose", "wrong pose believed", _wrong_pose),
        ] * 2
    return faults


def _corrupt(node: str, topic: Topic[Any], make: Callable[[], Filter], rig: Rig, random: Random) -> None:
    filters = rig.stages[node].link.filters
    filters[topic] = make()
    rig.recoveries.append(filters.clear)


def _disturb(topic: Topic[Any], make: Callable[[Random], Arrival], rig: Rig, random: Random) -> None:
    for node in rig.nodes:
        rig.stages[node].arrivals[topic] = make(random)
        rig.recoveries.append(rig.stages[node].arrivals.clear)


def _starve(nodes: list[str], rig: Rig, random: Random) -> None:
    for node in nodes:
        rig.stages[node].scheduler = starved(random)
        rig.recoveries.append(partial(setattr, rig.stages[node], "scheduler", None))


def _silence(node: str, killed: bool, rig: Rig, random: Random) -> None:
    """To the rest of the graph, a node that raises in every callback is a hung one."""
    stage = rig.stages[node]
    stage.running = False
    resume = partial(setattr, stage, "running", True)
    rig.recoveries.append(partial(stage.restart, rig.host) if killed else resume)


def _jump(step: float, rig: Rig, random: Random) -> None:
    """The computer's clock is set, and the sensors' drivers stamp by it."""
    for node in rig.nodes:
        rig.stages[node].clock_error = step
    for topic in (topics.SCAN, topics.ODOM, topics.IMAGE):
        rig.stages["simulator"].link.filters[topic] = lambda message: [
            replace(message, stamp=message.stamp + step)
        ]


def _error(rig: Rig, random: Random) -> Pose:
    side = random.choice((-1.0, 1.0))
    return Pose(0.0, side * rig.vehicle.length * random.uniform(0.5, 2.0), random.uniform(-0.3, 0.3))


def _wrong_hint(rig: Rig, random: Random) -> None:
    rig.host.send(topics.INITIAL_POSE, rig.simulator.truth.pose.compose(_error(rig, random)))


def _wrong_pose(rig: Rig, random: Random) -> None:
    truth = rig.simulator.truth.pose
    shift = truth.compose(_error(rig, random)).compose(truth.inverse())
    link = rig.stages["localizer"].link
    link.filters[topics.POSE] = lambda pose: [replace(pose, pose=shift.compose(pose.pose))]
    rig.recoveries.append(link.filters.clear)


def _obstacle(rig: Rig, random: Random) -> None:
    """A box on the path, at 1 to 1.1 times the gate's own stopping distance."""
    vehicle, truth, request = rig.vehicle, rig.simulator.truth, rig.host.newest(topics.REQUEST)
    gate = rig.stages["safety_gate"].settings
    needed = (
        truth.speed * gate.reaction_time + truth.speed**2 / (2 * vehicle.emergency_brake) + gate.stop_margin
    )
    distance = vehicle.nose + vehicle.width / 2 + needed * random.uniform(1.0, 1.1)
    if planned := rig.host.newest(topics.TRAJECTORY):
        line = Polyline(planned.points, closed=False)
        place = line.pose_at(line.project(truth.pose.x, truth.pose.y, 0.0, 2 * vehicle.length)[0] + distance)
    elif request and request.path is not None:
        place = truth.pose.compose(Polyline(request.path, closed=False).pose_at(distance))
    else:
        place = truth.pose.ahead(distance)
    if math.dist(place[:2], truth.pose[:2]) > vehicle.length + vehicle.width / 2:
        rig.simulator.actors.add(Actor(place, vehicle.width, vehicle.width, vehicle.width))
