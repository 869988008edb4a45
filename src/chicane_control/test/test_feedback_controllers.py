"""PID, PD, pure pursuit and LQR, each in a closed loop with the car's dynamics."""

import dataclasses
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Trajectory
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import SPEED, advance
from chicane_control import lqr
from chicane_control.interface import Situation
from chicane_control.lqr import LqrController
from chicane_control.pd import PdController
from chicane_control.pid import PidController
from chicane_control.pure_pursuit import PurePursuitController
from chicane_control.reference import Reference

DT = 0.025
SMALL = Vehicle()
LARGE = Vehicle(
    wheelbase=2.87, cg_to_rear=1.45, length=4.7, width=1.9, mass=1800.0, yaw_inertia=3200.0, cg_height=0.5,
    stiffness_front=12.0, stiffness_rear=16.0, max_steer_left=0.6, max_steer_right=0.6, steer_rate=1.0,
    max_speed=55.0, max_accel=5.0, power_speed=25.0, drag=0.0003, rolling_resistance=0.15, accel_limit=4.0,
)  # fmt: skip
KINDS = [PidController, PdController, PurePursuitController, LqrController]
every_kind = pytest.mark.parametrize("kind", KINDS)
both_cars = pytest.mark.parametrize("vehicle", [SMALL, LARGE], ids=["small", "large"])


def make(kind, vehicle=SMALL, **values):
    return kind(kind.settings_type.from_values(values), vehicle)


def straight(speed, length=3000.0):
    points = np.column_stack([np.linspace(0, length, 50), np.zeros(50)])
    return Reference(Trajectory(0.0, points, np.full(50, speed)))


def bends(vehicle, pace):
    """Straights, a hairpin and an S, with speeds at the car's planning limits."""
    knots = [0, 60, 72, 80, 92, 120, 135, 160, 175, 240, 255, 280, 300]
    sharpness = [0, 0, 0.2, 0.2, 0, 0, -0.08, 0.08, 0, 0, -0.04, -0.04, 0]
    step = vehicle.wheelbase / 3
    curvatures = np.interp(np.arange(900) / 3, knots, sharpness) / vehicle.wheelbase
    headings = np.cumsum(curvatures) * step
    points = np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), axis=0) * step
    speeds = np.minimum(np.sqrt(vehicle.lateral_limit / (abs(curvatures) + 1e-9)), vehicle.max_speed)
    speeds[0] /= 3
    for order, limit in ((range(900), 0.7 * vehicle.accel_limit), (range(899, -1, -1), vehicle.brake_limit)):
        for i, j in pairwise(order):
            spare = max(1 - speeds[i] ** 2 * abs(curvatures[i]) / vehicle.lateral_limit, 0)
            speeds[j] = min(speeds[j], math.sqrt(speeds[i] ** 2 + 2 * limit * spare * step))
    return Reference(Trajectory(0.0, points, speeds * pace))


def situation_of(state, reference, vehicle, near=0.0):
    x, y, yaw, speed, yaw_rate, slip, wheel_angle, *_ = state.tolist()
    along, offset = reference.line.project(x, y, near, 10 * vehicle.wheelbase)
    return Situation(
        Pose(x, y, yaw).ahead(-vehicle.cg_to_rear), speed, yaw_rate, slip, wheel_angle, reference,
        along, offset, wrap(yaw + slip - reference.at(reference.headings, along)),
        reference.at(reference.curvatures, along), reference.speed_at(along),
        reference.at(reference.accels, along),
    )  # fmt: skip


def drive(controller, reference, seconds, car=None, offset=0.0, yaw=0.0, speed=None, bias=0.0):
    """Every situation on the way. The controller is not told of `car` or of the steering's `bias`."""
    vehicle = controller.vehicle
    model, state = (car or vehicle).model, np.zeros(9)
    state[:4] = *reference.line.points[0] + (0, offset), yaw, reference.speeds[0] if speed is None else speed
    log = [situation_of(state, reference, vehicle)]
    while len(log) * DT < seconds and log[-1].along < reference.line.length - 5 * vehicle.wheelbase:
        wheel_angle, effort, _ = controller.control(log[-1], DT)
        for _ in range(5):
            advance(model, state, wheel_angle + bias, effort, DT / 5)
        log.append(situation_of(state, reference, vehicle, log[-1].along))
    return log


@every_kind
@both_cars
def test_follows_bends_at_its_pace_on_default_gains(kind, vehicle):
    reference = bends(vehicle, kind.pace)
    log = drive(make(kind, vehicle), reference, 80)
    assert log[-1].along > 0.97 * reference.line.length
    assert max(abs(s.offset) for s in log) < 0.4 * vehicle.wheelbase
    assert np.mean([abs(s.speed / s.target_speed - 1) for s in log]) < 0.02


@every_kind
@both_cars
def test_settles_at_top_speed(kind, vehicle):
    log = drive(make(kind, vehicle), straight(vehicle.max_speed), 15, offset=vehicle.wheelbase / 2)
    assert max(abs(s.offset) for s in log[-80:]) < 0.02 * vehicle.wheelbase
    assert log[-1].speed == pytest.approx(vehicle.max_speed, abs=0.01)


@every_kind
@both_cars
def test_joins_the_line_from_rest_far_off_and_facing_away(kind, vehicle):
    reference = straight(3 * math.sqrt(vehicle.wheelbase))
    log = drive(make(kind, vehicle), reference, 40, offset=8 * vehicle.wheelbase, yaw=1.0, speed=0.0)
    assert abs(log[-1].offset) < 0.05 * vehicle.wheelbase
    assert abs(log[-1].heading_error) < 0.02


@every_kind
def test_launches_onto_a_line_by_the_wall_without_crossing_far(kind):
    log = drive(make(kind), straight(8.0), 4, offset=0.7, speed=0.0)
    assert min(s.offset for s in log) > -0.1  # the wall may be 15 cm past the line
    assert abs(log[-1].offset) < 0.02


@pytest.mark.parametrize("kind", [LqrController, PidController, PdController])
def test_no_steady_speed_error_with_twice_the_drag_expected(kind):
    car = dataclasses.replace(LARGE, drag=2 * LARGE.drag)
    log = drive(make(kind, LARGE), straight(40.0), 40, car, speed=35.0)
    assert log[-1].speed == pytest.approx(40.0, abs=0.002)


@pytest.mark.parametrize(("kind", "values"), [(PidController, {}), (PurePursuitController, {"trim": -0.03})])
def test_integral_or_trim_removes_a_steering_bias(kind, values):
    assert abs(drive(make(kind, **values), straight(3.0), 30, bias=0.03)[-1].offset) < 0.002


def at(reference, speed, offset=0.0):
    state = np.zeros(9)
    state[1], state[SPEED] = offset, speed
    return situation_of(state, reference, SMALL)


def test_pd_reference_point_waits_for_a_car_that_is_held():
    controller, reference = make(PdController), straight(3.0)
    for _ in range(2000):
        controller.control(at(reference, 0.0), DT)
    s = controller.settings
    assert controller.control(at(reference, 3.0), DT).effort == pytest.approx(
        s.straight.along_track * s.max_lead * 3.0
    )


def test_pd_has_its_own_gains_for_turns():
    controller = make(
        PdController, straight={"speed": 1, "along_track": 0}, turn={"speed": 2, "along_track": 0}
    )
    slow = at(straight(4.0), 3.0)
    efforts = [controller.control(slow._replace(curvature=k), DT).effort for k in (0.1, 0.3, 0.1, 0.0)]
    assert efforts == pytest.approx([1, 2, 2, 1])


def test_pure_pursuit_steers_the_textbook_arc_times_its_gain():
    controller = make(PurePursuitController, lookahead=3.0, lookahead_time=0.5, damping=0, gain=1.2)
    situation = at(straight(2.0), 2.0, offset=0.05)._replace(
        pose=Pose(0.0, 0.05, 0.0), along=SMALL.cg_to_rear
    )
    arc = math.atan(SMALL.wheelbase * 2 * -0.05 / (3 * SMALL.wheelbase + 1.0) ** 2)
    assert controller.control(situation, DT).wheel_angle == pytest.approx(1.2 * arc, rel=0.01)


@pytest.mark.parametrize(("change", "ratio"), [({"q_offset": 4.0}, 2.0), ({"r_steer": 4.0}, 0.5)])
def test_lqr_follows_live_weights(change, ratio):
    controller, situation = make(LqrController), at(straight(4.0), 4.0, offset=0.02)
    before = controller.control(situation, DT).wheel_angle
    controller.settings.update(change)
    # The gain on a pure integrator's state goes as the root of q / r.
    assert controller.control(situation, DT).wheel_angle / before == pytest.approx(ratio, rel=0.1)


@both_cars
def test_lqr_solves_at_every_corner_of_its_settings(vehicle):
    random, specs = np.random.default_rng(0), lqr.LqrSettings.specs()
    for _ in range(60):
        controller = make(LqrController, vehicle, **{k: random.choice(s.limits) for k, s in specs.items()})
        situation = at(straight(4.0), random.choice([0.0, 4.0, vehicle.max_speed]), offset=0.02)
        assert controller.control(situation, DT).wheel_angle < 0


@pytest.mark.parametrize("seed", range(5))
def test_lqr_gains_are_scipys(seed):
    random = np.random.default_rng(seed)
    model, q, r = random.normal(0, 3, (4, 5)), random.uniform(0.1, 5, 4).tolist(), 0.3
    held = expm(np.vstack([model, np.zeros(5)]) * DT)
    a, b = held[:4, :4], held[:4, 4:]
    cost = solve_discrete_are(a, b, np.diag(q), [[r]])
    expected = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)[0]
    assert lqr._regulator(model, q, r, DT) == pytest.approx(expected, rel=1e-4)
