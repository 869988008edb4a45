import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_common.geometry import Pose, wrap
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.messages import Obstacle, Obstacles, Odometry, Scan, Status, Trajectory
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.runtime.topics import LOCALIZATION, MARKERS, OBJECTS, OBSTACLES, POSE, ROUTE, SCAN
from chicane_common.vehicle import Vehicle
from chicane_perception.obstacles.settings import ObstacleSettings
from chicane_perception.obstacles.stage import ObstacleStage

ANGLES = np.linspace(-2.35, 2.35, 1080)
PERIOD = 0.025
FULL_SIZE = Vehicle(
    wheelbase=2.87, cg_to_rear=1.5, length=4.7, width=1.85, rear_overhang=0.98, lidar_x=1.5, max_speed=60.0
)


class Ring:
    """A round road, driven anticlockwise. Places on it are (distance along, offset to the left)."""

    def __init__(self, radius, half_width=1.1, vehicle=None, noise=0.01, map_in=None):
        self.radius, self.half_width, self.noise = radius, half_width, noise
        self.vehicle, self.random, self.time = vehicle or Vehicle(), np.random.default_rng(1), 0.0
        setup = Setup(self.vehicle, map=self._save_map(map_in) if map_in else "")
        self.host = Lockstep({"obstacles": ObstacleStage(ObstacleSettings(), setup)})
        self.reports = []
        self.host.listen(OBSTACLES, lambda report, _: self.reports.append(report))
        points = np.array([self.at(s)[:2] for s in np.linspace(0, math.tau * radius, 2000, endpoint=False)])
        widths = np.full(len(points), half_width)
        self.host.send(ROUTE, Trajectory(0.0, points, widths, True, widths, widths))

    def _save_map(self, folder):
        reach = self.radius + 2
        x = np.arange(-reach, reach, 0.05) + 0.025
        thin_walls = abs(abs(np.hypot(x, x[:, None]) - self.radius) - self.half_width - 0.03) < 0.04
        save_map(
            OccupancyMap(thin_walls.astype(np.int8) * 100, 0.05, Pose(-reach, -reach)), folder / "ring.yaml"
        )
        return str(folder / "ring.yaml")

    def at(self, along, left=0.0):
        angle, radius = along / self.radius, self.radius - left
        return Pose(radius * math.cos(angle), radius * math.sin(angle), wrap(angle + math.pi / 2))

    def box(self, along, left, yaw=0.0):
        return Obstacle(0, self.at(along, left)._replace(yaw=yaw), 0.3, 0.3)

    def car(self, along, left=0.0):
        return Obstacle(0, self.at(along, left), self.vehicle.length, self.vehicle.width)

    def scan(self, car, things):
        eye = car.compose(self.vehicle.lidar_pose)
        rays = np.array([np.cos(ANGLES + eye.yaw), np.sin(ANGLES + eye.yaw)])
        ranges, toward = np.full(len(ANGLES), np.inf), np.array(eye[:2]) @ rays
        with np.errstate(invalid="ignore", divide="ignore"):
            for side in (-1, 1):
                squared = toward**2 - eye.x**2 - eye.y**2 + (self.radius + side * self.half_width) ** 2
                reach = side * np.sqrt(squared) - toward
                ranges = np.where(reach > 0, np.minimum(ranges, reach), ranges)
            walls = ranges
            for thing in things:
                x, y, yaw = eye.relative_to(thing.pose)
                ends = (np.array([[-0.5], [0.5]]) * thing.length - x) / np.cos(ANGLES + yaw)
                sides = (np.array([[-0.5], [0.5]]) * thing.width - y) / np.sin(ANGLES + yaw)
                enters, leaves = np.maximum(ends.min(0), sides.min(0)), np.minimum(ends.max(0), sides.max(0))
                ranges = np.where((enters > 0) & (enters < leaves), np.minimum(ranges, enters), ranges)
        self.returns = np.count_nonzero(ranges < walls)
        ranges = ranges + self.random.normal(0, self.noise, len(ranges))
        ranges[self.random.random(len(ranges)) < 0.002] = np.inf
        return Scan(self.time, ranges, ANGLES[0], ANGLES[1] - ANGLES[0], 0.0, 100 * self.vehicle.width)

    def step(self, along, things=(), left=0.0, error=(0.0, 0.0, 0.0), speed=0.0):
        self.time += PERIOD
        car = self.at(along, left)
        self.host.send(SCAN, self.scan(car, things))
        self.host.send(
            POSE, Odometry(self.time, car.compose(Pose(*error)), speed * (1 - left / self.radius), 0.0)
        )
        assert self.reports[-1].stamp == self.time
        return self.reports[-1].items


def wobble(step):
    return 0.03 * math.sin(step / 17), 0.04 * math.cos(step / 23), 0.0052 * math.sin(step / 7)


@pytest.mark.parametrize("mapped", [True, False])
def test_walls_make_no_ghosts_under_pose_error(mapped, tmp_path):
    ring = Ring(30, map_in=mapped and tmp_path)
    assert not any(ring.step(0.2 * i, left=0.8 * math.sin(i / 20), error=wobble(i)) for i in range(300))


def test_a_box_round_a_bend_is_reported_on_its_first_few_returns(tmp_path):
    ring = Ring(8, map_in=tmp_path)
    for i in range(60):
        found = ring.step(0.2 * i, [ring.box(14, 0.4)])
        if ring.returns >= 3:
            break
    assert 3 <= ring.returns < 12
    assert len(found) == 1


def test_what_was_seen_from_a_wrong_pose_is_forgotten_when_the_pose_is_lost(tmp_path):
    ring = Ring(8, map_in=tmp_path)
    for i in range(20):
        ring.step(0.1 * i, error=(0.0, 0.5, 0.0))
    ring.time += 1.0  # to get there
    assert ring.step(25)
    ring.host.send(LOCALIZATION, Status(ring.time, "localizer", "lost", ""))
    assert not ring.step(25)


def test_what_was_seen_from_a_wrong_pose_is_forgotten_when_the_pose_jumps_back(tmp_path):
    ring = Ring(8, map_in=tmp_path)
    ghosts = [ring.step(0.1 * i, error=(0.0, 0.5, 0.0)) for i in range(20)]
    assert ghosts[-1] and not ring.step(2.0)


def test_a_box_on_a_straight_is_reported_from_15_m():
    ring = Ring(500)
    (found,) = ring.step(0, [ring.box(15.4, 0.5)])
    assert found.pose.distance_to(ring.at(15.4, 0.5)) < 0.1


@pytest.mark.parametrize("yaw", [0.0, 0.4, 0.8, 1.2])
def test_a_box_stays_still_and_keeps_its_id_and_size_for_two_laps(yaw, tmp_path):
    ring = Ring(8, map_in=tmp_path)
    box = ring.box(12, -0.4, yaw)
    reports = [ring.step(0.2 * i, [box], left=0.2, error=wobble(i), speed=8) for i in range(400)]
    assert all(len(found) == 1 and found[0].id == 1 and not found[0].moving for found in reports[30:])
    for (found,) in reports[40:]:
        assert found.pose.distance_to(box.pose) < 0.1
        assert 0.24 < min(found.length, found.width) <= max(found.length, found.width) < 0.45


def test_a_box_that_is_taken_away_is_dropped_but_a_hidden_one_is_not():
    ring = Ring(500)
    box, screen = ring.box(6, 0), replace(ring.box(3, 0), length=0.6, width=0.6)
    for things in [[box]] * 5 + [[box, screen]] * 40:
        found = ring.step(0, things)
    assert [item.id for item in found] == [1, 2]
    for _ in range(3):
        found = ring.step(0)
    assert not found


@pytest.mark.parametrize(
    ("speed", "radius", "full"), [(2, 3, 0), (4, 5, 0), (7, 12, 0), (7, 500, 0), (20, 80, 1), (50, 500, 1)]
)
def test_a_car_is_soon_moving_at_its_true_velocity(speed, radius, full):
    ring = Ring(radius, 6.0, FULL_SIZE, 0.03) if full else Ring(radius)
    for i in range(120):
        along = speed * PERIOD * i
        car = ring.car(along + 5 * ring.vehicle.length)
        (found,) = ring.step(along, [car], left=2 * ring.vehicle.width * math.sin(i / 25), speed=speed)
        assert found.id == 1
        assert found.moving or i < 8
        if i > 20:
            truth = speed * math.cos(car.pose.yaw), speed * math.sin(car.pose.yaw)
            assert math.dist(found.velocity, truth) < 0.1 * speed
            assert abs(math.hypot(*found.velocity) - speed) < 0.05 * speed
            assert found.pose.distance_to(car.pose) < 0.2 * car.width
            assert abs(wrap(found.pose.yaw - car.pose.yaw)) < 0.15
            assert found.length >= car.length
            assert found.width >= car.width


def test_a_passed_car_is_coasted_round_the_bend_and_then_forgotten():
    ring, unseen = Ring(8), 0.0
    for i in range(170):
        car = ring.car(3 + 3 * PERIOD * i, 0.3)
        found = ring.step(5 * PERIOD * i, [car] if unseen < 0.1 else [], left=-0.3, speed=5)
        unseen = 0.0 if ring.returns else unseen + PERIOD
        if i > 10 and unseen < 1.4:
            assert [(item.id, item.moving) for item in found] == [(1, True)]
            assert found[0].pose.distance_to(car.pose) < 0.08 + 0.4 * unseen
    assert unseen > 1.6
    assert not found


def test_a_correction_of_our_pose_is_not_the_other_cars_motion():
    ring = Ring(500)
    for i in range(60):
        error = np.interp(i, (30, 40), (-0.4, 0.0)), 0.0, 0.0
        (found,) = ring.step(0.125 * i, [ring.car(4 + 0.125 * i)], error=error, speed=5)
        assert i < 20 or math.hypot(*found.velocity) == pytest.approx(5, rel=0.07)


def test_a_car_half_hidden_by_another_is_moving():
    ring = Ring(500)
    for i in range(10):
        found = ring.step(0.125 * i, [ring.car(6 + 0.125 * i), ring.car(12 + 0.125 * i, 0.5)], speed=5)
    assert [item.moving for item in found] == [True, True]


def test_a_car_that_stops_becomes_still_and_can_move_off_again():
    ring, along, states = Ring(500), 2.0, []
    for speed in np.r_[np.full(20, 4.0), np.arange(4, 0, -0.2), np.zeros(30), np.arange(0, 3, 0.1)]:
        along += speed * PERIOD
        (found,) = ring.step(0, [ring.car(along, 0.4)])
        states.append(found.moving)
    assert found.id == 1
    assert all(states[8:36] + states[-14:])
    assert not any(states[62:70])


def test_a_car_passing_close_to_a_box_leaves_it_still():
    ring = Ring(500)
    box = ring.box(5, -0.3)
    for i in range(70):
        found = ring.step(0, [box, ring.car(2 + 3 * PERIOD * i, 0.2)])
        assert sorted(item.moving for item in found) == [False, True] or i < 8
    assert next(item for item in found if not item.moving).pose.distance_to(box.pose) < 0.08


def test_scans_wait_for_a_pose_and_small_gaps_are_bridged():
    ring = Ring(500)
    box = ring.box(5, 0)
    scan = ring.scan(ring.at(0), [box])
    ring.host.send(SCAN, replace(scan, stamp=1.0))
    ring.host.send(POSE, Odometry(0.5, ring.at(-4), 8.0, 0.016))
    assert not ring.reports
    ring.host.send(POSE, Odometry(0.96, ring.at(-0.32), 8.0, 0.016))
    assert ring.reports[0].items[0].pose.distance_to(box.pose) < 0.05
    for stamp in (1.1, 1.2):
        ring.host.send(SCAN, replace(scan, stamp=stamp))
    assert len(ring.reports) == 1


def test_a_platforms_objects_replace_tracks_and_exclude_our_car():
    ring = Ring(500)
    other, box = replace(ring.car(4, 0.5), id=7, velocity=(0.0, 2.0)), ring.box(6, -0.5)
    ring.host.send(OBJECTS, Obstacles(0.0, (other, replace(ring.car(0.17), id=8))))
    listed, tracked = ring.step(0, [other, box])
    assert (listed.id, listed.moving) == (1_000_007, True)
    assert listed.pose.y == pytest.approx(other.pose.y + 2 * PERIOD)
    assert tracked.pose.distance_to(box.pose) < 0.1
    for _ in range(25):
        found = ring.step(0, [box])
    assert [item.id for item in found] == [tracked.id]


def test_still_and_moving_boxes_are_drawn_apart():
    ring, drawings = Ring(500), []
    ring.host.listen(MARKERS, lambda markers, _: drawings.append(markers))
    for i in range(12):
        ring.step(0, [ring.box(3, -0.6), ring.car(3 + 0.1 * i, 0.5)])
    still, moving, arrows = drawings[-1]
    assert (len(still.points), len(moving.points), len(arrows.points)) == (8, 8, 6)
    assert still.colour != moving.colour
