"""What meets us on a user's machine: another distribution, old libraries, another user's shared memory."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sensor_msgs.msg import Image

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.peers import PEER_VARIABLE, require_same_distro
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_ros import domain
from chicane_tools import libraries
from chicane_tools.ros.doctor import examine
from tests.standins.pedal_cars import hosted, quick_probe
from tests.support import CLI
from tests.test_doctor import findings_once

ROOT = Path(__file__).resolve().parents[1]
on_wheels = pytest.mark.skipif(
    not importlib.util.find_spec("ros_wheels_bootstrapper"), reason="ROS is sourced"
)


@pytest.fixture
def users_domain(monkeypatch):
    """Still on loopback, but claimed by no simulation."""
    unclaimed = PrivateDomain()
    unclaimed.release()
    monkeypatch.setenv("ROS_DOMAIN_ID", str(unclaimed.id))
    monkeypatch.delenv(PEER_VARIABLE, raising=False)


@on_wheels
@pytest.mark.parametrize(
    "command", ["race --platform=f1tenth", "city --platform=carla", "doctor", "save a.yaml"]
)
def test_with_no_ros_sourced_the_users_domain_is_refused_with_the_way_out(users_domain, tmp_path, command):
    done = subprocess.run([*CLI, *command.split()], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and not list(tmp_path.iterdir())
    assert re.search(r"(?s)--peer-distro jazzy.*source /opt/ros/humble.*Foxy", done.stderr)


@on_wheels
def test_only_jazzy_may_be_the_other_side_of_the_wheels(users_domain):
    require_same_distro("Jazzy")
    with pytest.raises(InputError, match="runs humble and chicane runs jazzy"):
        require_same_distro("humble")


def test_a_domain_is_private_only_while_it_is_claimed_and_on_loopback(monkeypatch):
    assert domain.is_private()
    for name in ("ROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE"):
        monkeypatch.delenv(name, raising=False)
    assert not domain.is_private()


def test_humbles_typer_gets_an_explanation(tmp_path):
    (tmp_path / "typer-0.4.0.dist-info").mkdir()
    (tmp_path / "typer-0.4.0.dist-info/METADATA").write_text("Name: typer\nVersion: 0.4.0\n")
    done = subprocess.run([*CLI, "--help"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "typer is 0.4.0" in done.stderr and "beyond-rosdep.txt" in done.stderr


def test_what_rosdep_cannot_supply_is_listed_alike_everywhere():
    def bounds(name):
        return dict(re.findall(r"^(\w+)>=([\d.]+)", (ROOT / "requirements" / name).read_text(), re.M))

    assert bounds("beyond-rosdep.txt") == libraries.OLDEST
    assert libraries.OLDEST.items() <= bounds("runtime.in").items()
    keys = "".join(file.read_text() for file in ROOT.glob("src/*/package.xml"))
    assert not re.search("|".join(["-pip<", *(f"python3-{name}" for name in libraries.OLDEST)]), keys)


@pytest.mark.parametrize("name", ["rgb/image_rect_color", "rgb/color/rect/image"])
def test_both_generations_of_the_zeds_topics_are_read(name):
    profile = resolve(RunOptions("lane", "f1tenth"))
    profile.nodes = {"lanes": profile.nodes["lanes"]}
    picture = Image(height=376, width=672, encoding="bgra8", step=4 * 672, data=os.urandom(4 * 672 * 376))
    with quick_probe() as probe, hosted(profile, probe):
        camera, lanes = (
            probe.node.create_publisher(Image, f"/zed/zed_node/{name}", 1),
            probe.collect(topics.LANE),
        )
        probe.node.create_timer(0.1, lambda: camera.publish(picture))
        probe.until(lambda: lanes)


def test_a_users_own_name_replaces_both(tmp_path):
    (tmp_path / "own.yaml").write_text("topics: {camera/image: /webcam}")
    profile = resolve(RunOptions("lane", "mit", settings_files=[str(tmp_path / "own.yaml")]))
    assert profile.topic_names("camera/image") == ["/webcam"]


#: It gives up root only once it has loaded its libraries, which may lie where nobody else can read.
DRIVER = """
import os, select, sys, rclpy
from sensor_msgs.msg import LaserScan
rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
first = rclpy.create_node("first")
first.create_publisher(LaserScan, "/unused", 1)
first.destroy_node()
os.setuid(65534)
node = rclpy.create_node("lidar")
publisher = node.create_publisher(LaserScan, "/scan", 10)
while not select.select([sys.stdin], [], [], 0.025)[0]:
    publisher.publish(LaserScan())
node.destroy_node()
"""


@on_wheels
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to be two users")
def test_doctor_names_shared_memory_between_root_and_the_drivers_user(monkeypatch):
    own = PrivateDomain()
    monkeypatch.setenv("ROS_DOMAIN_ID", str(own.id))
    with (
        examine(resolve(RunOptions("reactive", "f1tenth"))) as examination,
        subprocess.Popen([sys.executable, "-c", DRIVER], stdin=subprocess.PIPE),
    ):
        found = findings_once(examination, lambda found: ("transport", "/scan") in found)
    own.release()
    assert "65534" in found["transport", "/scan"].found and "udp_only.xml" in found["transport", "/scan"].fix
