"""The platform `carla` over real DDS, against a stand-in for the bridge."""

import numpy as np
import pytest
from carla_msgs.msg import CarlaTrafficLightStatus

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.files.resources import locate
from chicane_common.geometry import Pose
from chicane_common.runtime import topics
from tests.standins.carla import Bridge, HumbleBridge, TownBridge
from tests.standins.pedal_cars import hosted, oval, quick_probe

PATIENCE = 200
SEED, GREEN_AT = 5, 26.0  # with this seed the light is red for that many seconds, long after the car arrives


def test_a_lap_on_the_published_route_and_a_brake_when_the_pedals_end():
    with quick_probe() as probe:
        bridge = HumbleBridge(probe.node, oval(), closed=True)
        simulator, objects, offsets = bridge.simulator, probe.collect(topics.OBJECTS), []

        def lap_is_over():
            offsets.append(bridge.line.project(*simulator.truth.pose[:2])[1])
            return simulator.scorer.outcome

        with hosted(resolve(RunOptions(platform="carla")), probe) as nodes:
            probe.until(lap_is_over, PATIENCE)
            assert (simulator.scorer.outcome, simulator.scorer.score.contacts) == ("finished", 0)
            assert np.abs(offsets).max() < 0.8  # in a 3.5 m lane
            assert objects and not any(each.items for each in objects)
            assert nodes["carla"].stage.steering.at(20 / 3.6) == pytest.approx(0.9 / 3, rel=0.1)

            assert simulator.truth.speed > 5
            probe.executor.remove_node(nodes["dbw"])
            probe.until(lambda: simulator.truth.speed < 0.01, PATIENCE)
            probe.executor.add_node(nodes["dbw"])
            assert bridge.controls[-1].brake > 0.5

            probe.until(lambda: bridge.controls[-1].throttle > 0, PATIENCE)
            nodes["carla"].stage.stop(0.0)
            probe.until(lambda: bridge.controls[-1].brake == 1.0)
            assert bridge.controls[-1].throttle == 0


def test_a_red_light_is_obeyed():
    road, line = np.column_stack([np.arange(90.0), np.zeros(90)]), Pose(40.0, 0.0, 0.0)
    with quick_probe() as probe:
        bridge, rules = Bridge(probe.node, road, closed=False, stop_line=line), probe.collect(topics.RULES)

        def gap():
            return line.x - bridge.simulator.truth.pose.x - bridge.vehicle.nose

        with hosted(resolve(RunOptions(mode="city", platform="carla")), probe):
            probe.until(lambda: gap() < 0 or (rules and rules[-1].state == "waiting_at_light"), PATIENCE)
            since = bridge.time
            probe.until(lambda: bridge.time > since + 2, PATIENCE)
            assert 0 < gap() < 2.5
            bridge.switch_light(CarlaTrafficLightStatus.GREEN)
            probe.until(lambda: gap() < -3, PATIENCE)


def test_a_route_on_the_published_map_through_lights_and_traffic():
    file, goal = locate("map", "maps", "crossroads"), (1.75, 28.0)
    with quick_probe() as probe:
        bridge = TownBridge(probe.node, file, Pose(-58.0, -5.25, 0.0), goal, cars=10, seed=SEED)
        bridge.simulator.town.traffic.add(Pose(-30.0, -1.75, 0.0))  # in the lane that we change to
        scorer, rules, objects = (
            bridge.simulator.scorer,
            probe.collect(topics.RULES),
            probe.collect(topics.OBSTACLES),
        )
        profile = resolve(RunOptions(mode="city", platform="carla", goals="1.75,28"))
        assert profile.setup.map.endswith("Crossroads.xodr") and "route" not in profile.nodes
        with hosted(profile, probe):
            probe.until(lambda: scorer.outcome, PATIENCE)
    assert (scorer.outcome, scorer.counts["goals_reached"]) == ("finished", 1)
    assert (scorer.counts["red_lights_run"], scorer.counts["lane_violations"]) == (0, 0)
    assert bridge.simulator.time > GREEN_AT and any("ahead of us" in status.detail for status in rules)
    assert max(sum(item.moving for item in each.items) for each in objects) > 3


@pytest.mark.parametrize(("kind", "role"), [(Bridge, "ego_vehicle"), (HumbleBridge, "hero")])
def test_either_bridge_gets_the_goal(kind, role):
    profile = resolve(RunOptions("city", "carla", goals="30,0", assignments=[f"carla.role={role}"]), False)
    profile.nodes = {"carla": profile.nodes["carla"]}
    with quick_probe() as probe:
        bridge = kind(probe.node, oval(), closed=True, period=0.05)
        with hosted(profile, probe):
            probe.until(lambda: bridge.goals)
    assert bridge.goals[0].pose.position.x == 30


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a/vehicle_info", "b/vehicle_info"], "a, b: choose"), (["a/odometry"], "ego_vehicle_role_name:=a")],
)
def test_a_role_that_cannot_be_found_is_explained(names, message):
    with quick_probe() as probe, pytest.raises(InputError, match=message):
        for name in names:
            probe.node.create_publisher(CarlaTrafficLightStatus, f"/carla/{name}", 1)
        resolve(RunOptions(platform="carla"))


@pytest.mark.parametrize("mode", ["raceline", "waypoints", "smooth", "reactive", "lane", "city"])
def test_no_mode_needs_a_map(mode):
    stages = resolve(RunOptions(mode=mode, platform="carla", assignments=["carla.role=hero"])).build_stages()
    assert {"carla", "range_scan", "dbw"} <= set(stages)
    assert any(topics.REQUEST in stage.outputs for stage in stages.values())
