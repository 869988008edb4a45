"""Manoeuvres among scripted road users who give way to nobody, through the public pipeline."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

from chicane_bringup.pipeline import Pipeline
from chicane_bringup.profile import RunOptions
from chicane_common.geometry import Pose
from chicane_common.geometry.boxes import overlaps
from chicane_common.messages import Obstacle, Obstacles, Odometry
from chicane_common.messages.detections import LaneLight
from chicane_common.runtime import topics

EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2
PERIOD = 0.1  # s


@dataclass
class Other:
    """Drives straight on between two times, and is gone at a third."""

    start: tuple
    speed: float = 0.0
    begins: float = 0.0
    ends: float = math.inf
    leaves: float = math.inf
    size: tuple = (4.7, 1.85)
    z: float = 0.0

    def at(self, time, number):
        pose = Pose(*self.start).ahead(self.speed * (min(max(time, self.begins), self.ends) - self.begins))
        speed = self.speed * (self.begins <= time < self.ends)
        return Obstacle(
            number, pose, *self.size, (speed * math.cos(pose.yaw), speed * math.sin(pose.yaw)), z=self.z
        )


class Drive:
    """A kinematic car in the bundled OpenDRIVE town. Nothing may touch it, nor the gate have to act."""

    def __init__(self, start, goal, others, seconds, lights=lambda time: (), speed=0.0, gate_may_act=False):
        settings = ["mission.return_to_start=false", "safety_gate.timeout=0.3"]
        options = RunOptions("city", "external", map="crossroads", goals=goal, assignments=settings)
        pipeline, self.said, gate, rows = Pipeline(options), [], [], []
        pipeline.host.listen(
            topics.STATUS, lambda status, _: self.said.append(f"{status.state}: {status.detail}")
        )
        pipeline.host.listen(topics.SAFETY, lambda status, _: gate.append(status.reason))
        car, pose, yaw_rate = pipeline.vehicle, Pose(*start), 0.0
        for time in np.arange(0.0, seconds, PERIOD).tolist():
            items = [other.at(time, n) for n, other in enumerate(others) if time < other.leaves]
            state = Odometry(time, pose, speed, yaw_rate, frame="map")
            command = pipeline.step_in_town(state, Obstacles(time, tuple(items)), lights(time), z=0.0)
            speed += PERIOD * np.clip((command.speed - speed) * (4 if command.speed < speed else 2), -8, 5)
            yaw_rate = speed * math.tan(command.steering) / car.wheelbase
            pose = pose.compose(Pose(speed * PERIOD, speed * yaw_rate * PERIOD**2 / 2, yaw_rate * PERIOD))
            middle = pose.ahead(car.length / 2 - car.rear_overhang)
            boxes = np.array([(*o.pose, o.length / 2, o.width / 2) for o in items if not o.z]).reshape(-1, 5)
            assert overlaps(np.array([(*middle, car.length / 2, car.width / 2)]), boxes)[0] < 0, time
            rows.append((time, *pose.ahead(car.nose)[:2], speed))
        assert gate_may_act or "obstacle" not in gate
        #: Of the nose.
        self.time, self.x, self.y, self.speed = np.array(rows).T

    def says(self, words):
        return any(words in sentence for sentence in self.said)

    def when(self, reached):
        return self.time[np.argmax(reached)] if reached.any() else math.inf


def test_it_keeps_its_time_gap_and_stops_behind_a_leader_that_halts_dead():
    leader = Other((-45, -5.25, EAST), 6.0, ends=12.0)
    drive = Drive((-72, -5.25, EAST), "70,-5.25", [leader], 16)
    gap = 6.0 * 11.5 - 45 - 2.35 - drive.x[115]
    assert 2.6 + 1.2 * 6 < gap < 16 and drive.speed[115] == pytest.approx(6, abs=0.4)
    assert drive.speed[-1] < 0.1 and drive.says("yielding: car 1000000, which is ahead of us")


def test_a_left_turn_waits_for_oncoming_traffic_and_not_for_a_car_that_stands():
    def turned(*others):
        drive = Drive((-91.75, 30, SOUTH), "-50,-1.75", others, 14)
        return drive.when(drive.x > -86), drive

    alone, _ = turned(Other((-88.25, -17, NORTH)))
    waited, drive = turned(Other((-88.25, -36, NORTH), 7.0), Other((-88.25, -50, NORTH), 7.0))
    assert alone < 7 and alone + 2 < waited < 13 and drive.says("which has the right of way")


def test_a_car_that_runs_its_red_light_is_given_way_to():
    drive = Drive((-60, -5.25, EAST), "60,-5.25", [Other((-1.75, 48, SOUTH), 8.0)], 12, gate_may_act=True)
    assert drive.says("which is not going to stop") and 7 < drive.when(drive.x > -3) < 11


@pytest.mark.parametrize(("sets_off", "earliest", "latest"), [(7.5, 10.0, 15.0), (math.inf, 12.0, 17.0)])
def test_at_an_all_way_stop_who_came_first_goes_first_or_loses_the_turn(sets_off, earliest, latest):
    first = Other((16.5, 66.75, WEST), 5.0 * math.isfinite(sets_off), begins=min(sets_off, 99))
    drive = Drive((1.75, 35, NORTH), "-45,66.75", [first], 17)
    assert drive.says("waiting_at_sign") and drive.says("which stopped before us")
    assert earliest < drive.when(drive.y > 60) < latest


def test_a_junction_is_not_entered_until_there_is_room_beyond():
    queue = [Other((17 + 7 * n, -5.25, EAST), 5.0, begins=10.0) for n in range(2)]
    drive = Drive((-45, -5.25, EAST), "70,-5.25", queue, 15)
    assert -15 < drive.x[99] < -13 and drive.says("no room beyond the junction") and drive.x[-1] > 0


def test_a_broken_down_car_is_passed_once_the_oncoming_lane_is_clear():
    wreck, oncoming = Other((45, -66.75, EAST)), Other((70, -63.25, WEST), 5.0)
    drive = Drive((17, -66.75, EAST), "91.75,-30", [wreck, oncoming], 18)
    assert drive.says("Waiting for a gap") and drive.says("Passing obstacle 1000000")
    assert drive.when(drive.y > -65.5) > 6 and drive.when(drive.x > 55) < 17


def test_a_queue_at_a_red_light_is_not_passed():
    def red(time):
        return [LaneLight(7, Pose(1.75, -13, NORTH), "red")]

    queue = [Other((1.75, -16.5 - 7 * n, NORTH)) for n in range(3)]
    drive = Drive((1.75, -50, NORTH), "1.75,40", queue, 15, red)
    assert not drive.says("Passing") and np.ptp(drive.x) < 0.2 and -37 < drive.y[-1] < -34


def test_a_lane_change_is_put_off_until_there_is_a_gap():
    def changed(*others):
        # The gate takes the car that we merge behind to be standing.
        drive = Drive((-76, -5.25, EAST), "1.75,30", others, 13, speed=5.0, gate_may_act=True)
        assert drive.y[-1] > 0
        return drive.x[np.argmax(drive.y > -3.5)]

    assert changed() + 5 < changed(Other((-84, -1.75, EAST), 10.0))


def test_it_waits_for_a_person_who_will_cross_and_not_for_one_on_the_pavement():
    crossing = Other((-35, -13, NORTH), 1.4, size=(0.5, 0.5))
    walks_along = replace(crossing, start=(-35, -8.5, EAST))
    waited, passed = (Drive((-70, -5.25, EAST), "60,-5.25", [other], 11) for other in (crossing, walks_along))
    assert waited.says("person 1000000, who is crossing") and 7 < waited.when(waited.x > -35) < 11
    assert not passed.says("yielding") and passed.when(passed.x > -35) < 6


def test_a_person_who_waits_at_the_kerb_is_passed_slowly():
    drive = Drive((-70, -5.25, EAST), "60,-5.25", [Other((-35, -7.0, NORTH), size=(0.5, 0.5))], 12)
    assert drive.x[-1] > -30 and drive.speed[np.argmax(drive.x > -35)] < 5


def test_what_is_on_a_bridge_is_ignored():
    drive = Drive((-70, -5.25, EAST), "60,-5.25", [Other((-40, -5.25, NORTH), z=7.0)], 6)
    assert drive.x[-1] > -35 and not drive.says("yielding")


def test_yellow_is_stopped_for_if_the_line_would_not_be_reached_in_time():
    def lights(time):
        return [
            LaneLight(3, Pose(-13, -5.25, EAST), "green" if time < 4 else "yellow" if time < 7 else "red")
        ]

    drive = Drive((-70, -5.25, EAST), "-1.75,-40", [], 11, lights)
    assert -15 < drive.x[-1] < -13 and drive.says("waiting_at_light")


def test_with_no_goal_it_roams_and_a_goal_ends_that():
    pipeline = Pipeline(RunOptions("city", "external", map="crossroads"))

    def route_end(time):
        pipeline.step_in_town(Odometry(time, Pose(-70, -5.25, EAST), 0.0, 0.0), Obstacles(time))
        return pipeline.host.newest(topics.ROUTE).points[-1]

    assert math.dist(route_end(0.0), (-70, -5.25)) > 50
    pipeline.host.send(topics.GOAL, Pose(-30, -5.25))
    assert route_end(0.2) == pytest.approx((-30, -5.25), abs=0.6)
