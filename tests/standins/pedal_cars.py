"""What the stand-ins for CARLA and Dataspeed share: a road, and a cheap way to host the stack."""

import math
import time
from contextlib import contextmanager

import numpy as np

from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import RunOptions, resolve
from chicane_bringup.registry import stage_type
from chicane_ros.executor import Executor
from chicane_ros.node import StageNode
from tests.support import Probe


def oval(straight=30.0, radius=20.0):
    """Anticlockwise from the origin, with a point each metre."""
    line = np.column_stack([np.arange(0.0, straight), np.zeros(int(straight))])
    angles = np.arange(0.0, math.pi, 1 / radius)
    bend = np.column_stack([straight + radius * np.sin(angles), radius * (1 - np.cos(angles))])
    half = np.vstack([line, bend])
    return np.vstack([half, (straight, 2 * radius) - half])


def saloon(**changes):
    vehicle = resolve(RunOptions(mode="reactive", platform="external", vehicle="full_size")).setup.vehicle
    vehicle.update(changes)
    return vehicle


def set_pose(message, pose):
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


@contextmanager
def hosted(profile, probe):
    """The profile's nodes on the probe's executor: real nodes on real DDS, without a process each."""
    nodes = {
        name: StageNode(
            name, stage_type(name), context=probe.context, cli_args=node_arguments(profile, name)[1:]
        )
        for name in profile.nodes
        if name != "reporter"
    }
    for node in nodes.values():
        probe.executor.add_node(node)
    try:
        yield nodes
    finally:
        for node in nodes.values():
            probe.executor.remove_node(node)
            node.destroy_node()


@contextmanager
def quick_probe():
    """A probe whose executor is that of the stack's own nodes, as the plain one is slow with many."""
    with Probe() as probe:
        probe.executor.remove_node(probe.node)
        probe.executor.shutdown()
        probe.executor = Executor(context=probe.context)
        probe.executor.add_node(probe.node)
        yield probe


class WallClock:
    def __init__(self):
        self._last = time.monotonic()

    def lap(self):
        before, self._last = self._last, time.monotonic()
        return self._last - before
