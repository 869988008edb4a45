"""Helpers that tests share: made-up scans, the command line, and a probe on the real graph."""

import json
import math
import subprocess
import sys
import time

import numpy as np

from chicane_common.messages import Scan

CLI = [sys.executable, "-m", "chicane_tools.cli"]


def chicane(*arguments, cwd=None, timeout=400):
    return subprocess.run(
        [*CLI, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=timeout
    )


def chicane_json(*arguments, cwd=None, status=0):
    done = chicane(*arguments, "--json", cwd=cwd)
    assert done.returncode == status, done.stderr + done.stdout
    return json.loads(done.stdout)


def scan_of(walls, stamp=1.0, beams=1080, fov=4.7, lidar=(0.27, 0.0, 0.0), nothing=math.inf):
    """What a lidar sees of `walls`, each (x0, y0, x1, y1) in the car's frame."""
    angles = -fov / 2 + fov / (beams - 1) * np.arange(beams)
    dx, dy = np.cos(angles + lidar[2]), np.sin(angles + lidar[2])
    ranges = np.full(beams, np.inf)
    for x0, y0, x1, y1 in walls:
        ex, ey, ox, oy = x1 - x0, y1 - y0, x0 - lidar[0], y0 - lidar[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            reach, along = (
                (ox * ey - oy * ex) / (dx * ey - dy * ex),
                (ox * dy - oy * dx) / (dx * ey - dy * ex),
            )
        ranges = np.where((reach > 0) & (along >= 0) & (along <= 1), np.minimum(ranges, reach), ranges)
    return Scan(stamp, np.where(ranges < 30, ranges, nothing).astype(np.float32), -fov / 2, fov / (beams - 1))


def corridor(half_width=1.0, length=25.0):
    return [
        (-5, half_width, length, half_width),
        (-5, -half_width, length, -half_width),
        (length, -half_width, length, half_width),
    ]


class Probe:
    """A real rclpy node in the tests' domain."""

    def __init__(self, domain_id=None):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.context = rclpy.Context()
        rclpy.init(
            args=[], context=self.context, domain_id=domain_id, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def collect(self, topic, name=None):
        from chicane_ros.conversions import from_message, message_class
        from chicane_ros.node import qos

        seen = []
        kind = message_class(topic.ros_type)
        self.node.create_subscription(
            kind, name or topic.name, lambda m: seen.append(from_message(topic, m)), qos(topic, True)
        )
        return seen

    def writer(self, topic, name=None):
        from chicane_ros.conversions import message_class, to_message
        from chicane_ros.node import qos

        publisher = self.node.create_publisher(
            message_class(topic.ros_type), name or topic.name, qos(topic, False)
        )
        return lambda value: publisher.publish(to_message(topic, value))

    def until(self, condition, patience=120):
        """`patience` only keeps a broken test from hanging."""
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.executor.spin_once(timeout_sec=0.02)

    def call(self, service_type, name, request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        answer = client.call_async(request)
        self.until(answer.done)
        return answer.result()
