"""The platform `dataspeed` over real DDS, against a stand-in for the kit and Udacity's car."""

import dataclasses
import importlib

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.maps.town_io import read_town
from chicane_common.messages import Command
from chicane_common.messages.pedals import Pedals
from chicane_common.runtime import topics
from chicane_platforms.dataspeed import families
from tests.standins.dataspeed import PARTS, Kit, UdacityCar
from tests.standins.pedal_cars import hosted, quick_probe

PATIENCE = 200
TOWN = """version: 1
lights:
  - {pose: [34.0, -3.0, 3.1416], height: 4.0, stop_line: [20.0, 0.0, 0.0], cycle: [0.0, 0.0, 10.0]}
"""


def test_a_red_light_is_obeyed(tmp_path):
    road, route, lanes = (
        np.column_stack([np.arange(70.0), np.zeros(70)]),
        tmp_path / "r.csv",
        tmp_path / "t.yaml",
    )
    np.savetxt(route, road, delimiter=",", header="x,y", comments="")
    lanes.write_text(TOWN)
    options = RunOptions(mode="city", platform="dataspeed", waypoints=str(route), lanes=str(lanes))
    profile = resolve(dataclasses.replace(options, assignments=["safety_gate.require_lidar=false"]))
    town = read_town(str(lanes))
    light = town.lights[0]
    with quick_probe() as probe:
        town = dataclasses.replace(town, lights=[light])
        car = UdacityCar(probe.node, "dbw_ford_msgs", road, town, profile.setup.camera)
        car.kit.engage(True)
        rules = probe.collect(topics.RULES)

        def gap():
            return light.stop_line.x - car.simulator.truth.pose.x - profile.setup.vehicle.nose

        with hosted(profile, probe):
            probe.until(lambda: gap() < 0 or (rules and rules[-1].state == "waiting_at_light"), PATIENCE)
            since = car.simulator.time
            probe.until(lambda: car.simulator.time > since + 1, PATIENCE)
            assert 0 < gap() < 2.7
            assert "red" in rules[-1].detail
            town.lights[0] = dataclasses.replace(light, cycle=(10.0, 0.0, 0.0))
            probe.until(lambda: gap() < -0.5, PATIENCE)
        assert car.simulator.scorer.counts["red_lights_run"] == 0


@pytest.mark.parametrize("family", ["dbw_ford_msgs", "ds_dbw_msgs"])
def test_each_family_gets_its_own_units_and_a_brake_on_silence(family):
    profile = resolve(
        RunOptions(mode="reactive", platform="dataspeed", assignments=[f"dataspeed.family={family}"])
    )
    profile.nodes = {"dataspeed": profile.nodes["dataspeed"]}
    with quick_probe() as probe, hosted(profile, probe):
        kit, press, enabled = (
            Kit(probe.node, family),
            probe.writer(topics.PEDALS),
            probe.collect(topics.DBW_ENABLED),
        )
        timer = probe.node.create_timer(0.02, lambda: press(Pedals(0.0, 0.25, 120.0, 1.5)))
        probe.until(kit.enabled.get_subscription_count)
        assert not any(kit.messages.values())
        engaging = probe.node.create_timer(0.1, lambda: kit.engage(True))
        probe.until(lambda: kit.values == pytest.approx({"throttle": 0.25, "brake": 120.0, "steering": 1.5}))
        engaging.cancel()
        timer.cancel()
        probe.until(lambda: kit.values["throttle"] == 0 and kit.values["brake"] > 2000)
        assert kit.values["steering"] == pytest.approx(1.5)
        assert all(m.enable and not m.ignore and not m.clear for part in PARTS for m in kit.messages[part])
        kit.engage(False)
        probe.until(lambda: enabled and enabled[-1] is False)


@pytest.mark.parametrize(("assignments", "speed"), [([], 0.0), (["safety_gate.require_lidar=false"], 2.0)])
def test_with_no_lidar_the_car_moves_only_if_the_user_says_so(assignments, speed):
    host = resolve(RunOptions(mode="reactive", platform="dataspeed", assignments=assignments)).lockstep()
    host.send(topics.REQUEST, Command(0.0, 0.0, 2.0))
    assert host.newest(topics.DRIVE).speed == speed
    host.advance_to(1.0)
    assert host.newest(topics.DRIVE).speed == 0


def test_the_stand_in_has_the_released_layout():
    from ds_dbw_msgs.msg import SteeringCmd

    fields = "header cmd cmd_rate cmd_accel cmd_type enable clear ignore"
    assert list(SteeringCmd.get_fields_and_field_types()) == fields.split()


@pytest.mark.parametrize("installed", [None, "dbw_ford_msgs", "ds_dbw_msgs"])
def test_outside_a_private_domain_only_the_drivers_own_family_is_used(monkeypatch, installed):
    for family in families.FAMILIES:
        command = importlib.import_module(f"{family}.msg").SteeringCmd
        if not hasattr(command, "CHICANE_STAND_IN"):
            pytest.skip(f"the real {family} is installed")
    monkeypatch.setenv("ROS_DOMAIN_ID", "0")  # no node is started
    if installed is None:
        with pytest.raises(InputError, match="never drives a car through chicane's stand-ins"):
            resolve(RunOptions(mode="reactive", platform="dataspeed")).build_stages()
    else:
        monkeypatch.setattr(families, "_is_stand_in", lambda family: family != installed)
        assert families.choose_family("auto") == installed
