import math
from itertools import count

import numpy as np
import pytest

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Obstacle, Odometry, Trajectory
from chicane_common.vehicle import Vehicle
from chicane_planning.avoidance.blocks import Block, blocks_of
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.rrt.detour import RrtDetour
from chicane_planning.rrt.settings import RrtSettings
from chicane_planning.rrt.space import SLACK, space_of
from chicane_planning.rrt.tree import COST, EDGE, PARENT, Tree, TreeSettings

CAR, START = Vehicle(), np.zeros(3)


def road(bend=1e-9, half_width=1.2):
    angle = bend * np.arange(161) / 10
    points = np.column_stack([np.sin(angle), 2 * np.sin(angle / 2) ** 2]) / bend
    widths = np.full(len(points), half_width)
    line = Trajectory(0.0, points, np.full(len(points), 4.0), left=widths, right=widths)
    return FrenetFrame(line, Odometry(0.0, Pose(-CAR.cg_to_rear, 0.0, 0.0), 4.0, 0.0), CAR, 0.1)


def box(frenet, station, offset, width=0.4):
    x, y = frenet.line.points[station] + offset * frenet.line.normals[station]
    return Obstacle(station, Pose(x, y, frenet.line.headings[station]), 0.4, width)


def plan(frenet, boxes, detour=None, before=None, pinned=START):
    detour = detour or RrtDetour(RrtSettings(time_budget=10.0), CAR, 0)
    blocks = blocks_of(tuple(boxes), frenet, AvoidanceSettings())
    return detour.plan(frenet, blocks, pinned, np.zeros(len(frenet)) if before is None else before, 1.5)


def tree_round_a_slab(capacity):
    """The middle of the car must pass (5, 0.8) and (7, 0.8), or their mirror images, and reach x = 12."""
    frenet = road(half_width=2.0)
    edge = np.full(21, 0.8 + SLACK * CAR.width)
    space = space_of(frenet, [Block(box(frenet, 60, 0.0), 50, -edge, edge, 40)], START, np.zeros(161))
    return Tree(space, START, TreeSettings(120, 1.7, 0.1, 0.0, 0.0), capacity)


def test_cost_falls_toward_the_optimum_as_samples_grow():
    optimum, excess = math.hypot(4.8, 0.8) + 7.0, []
    for seed in range(5):
        tree, random = tree_round_a_slab(6000), np.random.default_rng(seed)
        excess.append([])
        for samples in (300, 1200, 4500):
            tree.grow(random.random((samples, 3)))
            _, stations, cost = tree.best()
            assert stations[-1] == 120
            excess[-1].append(cost / optimum - 1)
    assert np.min(excess) > 0 and (np.diff(excess) <= 0).all()
    few, _, many = np.mean(excess, axis=0)
    assert many < few / 3 and many < 0.003


def test_rewiring_keeps_every_cost_step_and_bend_true():
    tree = tree_round_a_slab(2000)
    tree.grow(np.random.default_rng(0).random((2000, 3)))
    nodes, parents = tree._nodes[: tree._count], tree._links[1 : tree._count, PARENT]
    assert (parents > np.arange(1, len(nodes))).any()  # Only rewiring gives a node a younger parent.
    assert nodes[1:, COST] == pytest.approx(nodes[parents, COST] + nodes[1:, EDGE])
    edges = np.vstack([[0.1, 0.0], nodes[1:, :2] - nodes[parents, :2]])
    lengths, headings = np.hypot(*edges.T), np.arctan2(edges[:, 1], edges[:, 0])
    bends = 2 * np.abs(wrap(headings[1:] - headings[parents])) / (lengths[1:] + lengths[parents])
    assert lengths.max() <= 1.7 and bends.max() <= CAR.max_curvature + 1e-6


@pytest.mark.parametrize("bend", [1e-9, 0.25, -0.25])
@pytest.mark.parametrize("seed", range(4))
def test_the_body_clears_a_slalom_and_heads_back_to_the_line(bend, seed):
    frenet = road(bend)
    boxes = [box(frenet, 35, 0.5, 1.2), box(frenet, 70, -0.5, 1.2)]
    _, offsets = plan(frenet, boxes, RrtDetour(RrtSettings(time_budget=10.0), CAR, seed))
    assert offsets[35] < -0.25 and offsets[70] > 0.25
    assert np.abs(offsets[:3]).max() < 1e-3 and abs(offsets[-1]) < offsets[70] / 2
    points = frenet.points_at(offsets)
    for point, (dx, dy) in zip(points, np.diff(points, axis=0), strict=False):
        body = Pose(*point, math.atan2(dy, dx)).ahead(-CAR.cg_to_rear).to_parent(CAR.outline(0.05))
        for each in boxes:
            assert (np.abs(each.pose.to_local(body)) > (0.2, 0.6)).any(axis=1).all()


def test_a_seed_repeats_its_tree():
    frenet = road()
    detours = [RrtDetour(RrtSettings(time_budget=10.0), CAR, seed) for seed in (1, 1, 2)]
    for detour in detours:
        plan(frenet, [box(frenet, 60, 0.0)], detour)
    first, again, other = (detour.tree for detour in detours)
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert 0 < len(first) <= 800 and len(first) % 2 == 0


def test_a_plan_is_kept_until_something_stands_on_it():
    frenet, detour = road(), RrtDetour(RrtSettings(time_budget=10.0), CAR, 0)
    boxes = [box(frenet, 60, 0.0)]
    _, first = plan(frenet, boxes, detour)
    _, kept = plan(frenet, boxes, detour, first)
    assert detour.replans == 1 and kept == pytest.approx(first, abs=0.01)
    _, other = plan(frenet, [*boxes, box(frenet, 61, first[60])], detour, first)
    assert detour.replans == 2 and other[60] * first[60] < 0


def test_a_closed_road_has_no_way_and_a_later_one_holds_the_car():
    frenet = road()
    wall, halves = box(frenet, 120, 0.0, 2.4), [box(frenet, 120, 0.6, 1.2), box(frenet, 121, -0.6, 1.2)]
    assert plan(frenet, [wall]) is None
    for closure in ([wall], halves):
        corridor, offsets = plan(frenet, [box(frenet, 40, 0.0), *closure])
        assert corridor.blocked_by.obstacle in closure and 60 < corridor.stop < 115
        assert abs(offsets[40]) > 0.4


def test_a_swerve_beyond_the_lock_is_refused():
    frenet = road()
    assert plan(frenet, [box(frenet, 9, 0.0, 1.0)]) is None


def test_a_car_inside_a_margin_drives_on():
    frenet = road()
    corridor, offsets = plan(frenet, [box(frenet, 3, -0.4), box(frenet, 60, 0.0)])
    assert corridor.stop is None and abs(offsets[60]) > 0.4


def test_the_time_budget_cuts_a_tree_short(monkeypatch):
    frenet, detour = road(), RrtDetour(RrtSettings(samples=5000), CAR, 0)
    monkeypatch.setattr("chicane_planning.rrt.detour.time.perf_counter", count().__next__)
    plan(frenet, [box(frenet, 60, 0.0)], detour)
    assert 0 < len(detour.tree) <= 200
