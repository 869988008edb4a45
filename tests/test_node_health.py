"""A node says what it waits for, outlives an exception, and reports both on /diagnostics."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid

from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings
from chicane_common.runtime.stage import Stage
from chicane_ros import health
from chicane_ros.conversions import message_class
from chicane_ros.node import StageNode
from tests.support import Probe, corridor, scan_of


class Fragile(Stage):
    settings_type = Settings

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.scans, self.needs = 0, [topics.MAP]
        self.subscribe(topics.SCAN, self.on_scan)
        self.subscribe(topics.MAP, lambda *_: None)
        self.subscribe(topics.GOAL, lambda *_: None)

    def on_scan(self, scan, now):
        self.scans += 1
        raise ZeroDivisionError("on purpose")


def test_a_node_names_what_it_lacks_and_outlives_an_exception(caplog, monkeypatch):
    monkeypatch.setattr(health, "FIRST_WARNING", 1.5)
    with Probe() as probe:
        probe.node.create_publisher(OccupancyGrid, "/map", 1)
        reports = []
        probe.node.create_subscription(DiagnosticArray, "/diagnostics", lambda m: reports.extend(m.status), 5)
        node = StageNode("fragile", Fragile, context=probe.context)
        probe.executor.add_node(node)
        probe.until(lambda: reports and "transient local" in reports[-1].message)
        assert reports[-1].level == DiagnosticStatus.WARN
        assert "Waiting for /scan (sensor_msgs/LaserScan): nothing publishes it" in caplog.text
        assert "goal_pose" not in caplog.text + reports[-1].message

        send = probe.writer(topics.SCAN)
        lidar = probe.node.create_timer(0.02, lambda: send(scan_of(corridor())))
        probe.until(lambda: node.stage.scans > 5 and reports[-1].level == DiagnosticStatus.ERROR)
        assert "ZeroDivisionError" in reports[-1].message and caplog.text.count("Traceback") == 1
        lidar.cancel()
        probe.until(lambda: "nothing on /scan" in reports[-1].message)
        node.destroy_node()


def test_a_missing_message_package_says_how_to_install_it():
    with pytest.raises(InputError, match=r"apt install ros-\w+-no-such-msgs"):
        message_class("no_such_msgs/Thing")
