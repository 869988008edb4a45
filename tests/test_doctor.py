"""`chicane doctor`, over real DDS."""

import time

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_tools.ros.doctor import examine
from tests.standins.small_cars import f1tenth_car
from tests.support import Probe, chicane_json, corridor, scan_of


def findings_once(examination, condition):
    deadline = time.monotonic() + 90  # only keeps a broken test from hanging
    while True:
        for _ in range(10):
            examination.listen()
        found = {(f.check, f.subject): f for f in examination.findings()}
        if condition(found):
            return found
        assert time.monotonic() < deadline, found


def test_it_finds_the_flipped_odometry_of_a_car_driven_by_hand_and_never_commands_it():
    options = RunOptions("reactive", "f1tenth", assignments=["small_car.odometry_sign=normal"])
    with examine(resolve(options)) as examination, f1tenth_car() as car:
        car.joystick = 0.0, 0.0
        found = findings_once(
            examination, lambda f: f["tf", "lidar"].result == f["topic", "/odom"].result == "ok"
        )
        assert found["sign", "odometry"].result == "unknown"
        car.joystick = 0.0, 0.6
        found = findings_once(examination, lambda f: f["sign", "motor"].result != "unknown")
        assert car.node.count_publishers("/drive") == 0 and not car.commands
    assert [key for key, finding in found.items() if finding.result == "problem"] == [("sign", "odometry")]
    assert "small_car.odometry_sign=flipped" in found["sign", "odometry"].fix


def test_it_names_a_wrong_type_qos_clock_and_a_rival():
    profile = resolve(RunOptions("raceline", "gym"), to_run=False)
    with examine(profile) as examination, Probe() as probe:
        probe.node.create_publisher(Twist, "/ego_racecar/odom", 1)
        probe.node.create_publisher(OccupancyGrid, "/map", 1)
        probe.node.create_publisher(AckermannDriveStamped, "/drive", 1)
        send = probe.writer(topics.SCAN, "/scan")
        expected = {("type", "/ego_racecar/odom"), ("qos", "/map"), ("clock", "/scan"), ("rivals", "/drive")}

        def all_named(found):
            send(scan_of(corridor(), time.time() - 40))
            return expected <= {key for key, finding in found.items() if finding.result == "problem"}

        found = findings_once(examination, all_named)
    assert "transient local" in found["qos", "/map"].found and "probe" in found["rivals", "/drive"].found


def test_with_no_car_the_command_fails_and_gives_a_fix_for_each_problem():
    result = chicane_json("doctor", "--platform=mit", "--mode=lane", "--seconds=1", status=1)
    problems = {check["subject"]: check["fix"] for check in result["checks"] if check["result"] == "problem"}
    assert set(problems) == {
        "/scan",
        "/vesc/odom",
        "/zed/zed_node/rgb/image_rect_color",
        "/vesc/low_level/input/navigation",
    }
    assert all(problems.values())
