import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.geometry import Pose, wrap
from chicane_common.maps import OCCUPIED, UNKNOWN, OccupancyMap
from chicane_common.maps.map_io import save_map
from chicane_common.maps.raycast import RayCaster, beam_directions
from chicane_common.messages import Odometry, Scan
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_localization.field import DistanceField
from chicane_localization.field_kernels import BORDER
from chicane_localization.localizer import Localizer
from chicane_localization.motion import arc
from chicane_localization.settings import LocalizerSettings
from chicane_localization.stage import LocalizerStage

ANGLES, PERIOD, SPEED, YAW_RATE = np.linspace(-2.35, 2.35, 540), 0.025, 1.5, 0.75
ORIGIN, CAR = Pose(3.0, -2.0, 0.7), Vehicle()
START = ORIGIN.compose(Pose(5.5, 2.5, 0.0))


def room(symmetric):
    """Rotated, with walls one cell thick and free space behind them."""
    cells = np.zeros((180, 240), np.int8)
    cells[[20, 159], 20:220] = cells[20:160, [20, 219]] = OCCUPIED
    if not symmetric:
        cells[20:70, 170:220] = cells[125:160, 20:45] = cells[80:95, 100:125] = OCCUPIED
    return OccupancyMap(cells, 0.05, ORIGIN)


ROOM, PLAIN_ROOM = room(False), room(True)


def drive(count, grid=ROOM, car=CAR, pose=START, time=0.0):
    """(truth, odometry, scan) round a circle. The odometry reads 4% fast and has a bias."""
    caster, random = RayCaster(grid), np.random.default_rng(1)
    directions = beam_directions(-ANGLES if car.lidar_upside_down else ANGLES)
    slide = -SPEED * car.slip_angles(SPEED * YAW_RATE)[1] * PERIOD
    for stamp in time + PERIOD * np.arange(count):
        ranges = caster.cast(np.array(pose.compose(car.lidar_pose)), directions, 30.0)[0]
        scan = Scan(stamp, ranges + random.normal(0, 0.01, len(ranges)), ANGLES[0], ANGLES[1] - ANGLES[0])
        yield pose, Odometry(stamp, Pose(), SPEED * 1.04, YAW_RATE + 0.02), scan
        pose = pose.compose(arc(SPEED, YAW_RATE, PERIOD)).compose(Pose(0, slide, 0))


def started(start=START, grid=ROOM, car=CAR):
    localizer = Localizer(LocalizerSettings(), car, grid)
    if start:
        localizer.start_at(start)
    return localizer


def errors(localizer, log):
    """For each scan; NaN where there is no pose."""
    costs = []
    for truth, odometry, scan in log:
        localizer.on_odometry(odometry)
        found = localizer.on_scan(scan)
        costs.append(
            found.pose.distance_to(truth) + abs(wrap(found.pose.yaw - truth.yaw)) if found else np.nan
        )
    return np.array(costs)


@pytest.mark.parametrize(
    "car", [CAR, Vehicle(lidar_x=-0.1, lidar_y=0.1, lidar_yaw=3.0, lidar_upside_down=True)]
)
def test_tracks_from_the_first_scan_and_corrects_the_odometry(car):
    localizer, log = started(car=car), list(drive(200, car=car))
    assert errors(localizer, log[:-1]).mean() < 0.01
    found = localizer.on_scan(log[-1][2])
    assert (found.speed, found.yaw_rate) == pytest.approx((SPEED, YAW_RATE), abs=0.012)


def test_a_rough_start_needs_no_heading():
    assert errors(started(START.compose(Pose(0.8, -0.6, 2.5))), drive(10)).max() < 0.03


@pytest.mark.parametrize("start", [None, ORIGIN.compose(Pose(9, 7, 2)), Pose(1e6, 0, 0)])
def test_finds_itself_with_no_start_or_a_wrong_one(start):
    assert errors(started(start), drive(100))[-20:].max() < 0.03


def test_a_symmetric_room_is_settled_only_after_driving():
    costs = errors(started(None, PLAIN_ROOM), drive(450, PLAIN_ROOM))
    assert np.isnan(costs[:300]).all() and np.isfinite(costs[-20:]).all()


def test_notices_a_kidnap_and_recovers():
    localizer = started()
    errors(localizer, drive(20))
    costs = errors(localizer, drive(100, pose=ORIGIN.compose(Pose(5.5, 6.5, math.pi)), time=20 * PERIOD))
    assert np.isnan(costs[12]) and np.nanmax(costs[12:]) < 0.03 and np.isfinite(costs[-1])


@pytest.mark.parametrize("no_return", [math.inf, math.nan, 0.0, 65.533, 30.004])
def test_an_obstacle_over_a_third_of_the_scan_and_drop_outs(no_return):
    log = list(drive(60))
    for _, _, scan in log:
        scan.ranges[180:360], scan.ranges[::5] = 0.7, no_return
    assert errors(started(), log).max() < 0.03


@pytest.mark.parametrize(
    "spoil",
    [
        lambda odometry: replace(odometry, speed=math.nan),
        lambda odometry: replace(odometry, speed=-odometry.speed, yaw_rate=-odometry.yaw_rate),
    ],
)
def test_survives_missing_or_flipped_odometry(spoil):
    localizer, log = started(), [(truth, spoil(odometry), scan) for truth, odometry, scan in drive(80)]
    assert errors(localizer, log[:-1])[30:].max() < 0.03
    assert localizer.on_scan(log[-1][2]).speed == pytest.approx(SPEED, abs=0.2)


@pytest.mark.parametrize("jump", [-100.0, 100.0])
def test_survives_a_jump_in_time(jump):
    log = list(drive(20)) + list(drive(40, time=jump))[20:]
    assert errors(started(), log).max() < 0.03


def test_empty_scans_are_bridged_only_briefly():
    log = list(drive(70))
    for _, _, scan in log[20:]:
        scan.ranges[:] = math.nan
    costs = errors(started(), log)
    assert costs[:40].max() < 0.05 and np.isnan(costs[-1])


def test_the_stage_bridges_open_ground_and_then_says_that_it_is_lost(tmp_path):
    save_map(ROOM, tmp_path / "room.yaml")
    setup = Setup(map=str(tmp_path / "room.yaml"), start=",".join(map(str, START)))
    host, posed = Lockstep({"localizer": LocalizerStage(LocalizerSettings(), setup)}), []
    for step, (_, odometry, scan) in enumerate(drive(70)):
        if step >= 20:
            scan.ranges[:] = math.inf
        host.advance_to(scan.stamp)
        host.send(topics.ODOM, odometry)
        host.send(topics.SCAN, scan)
        posed.append(host.newest(topics.POSE).stamp == scan.stamp)
    assert all(posed[:55]) and host.newest(topics.LOCALIZATION).state == "lost"


def test_a_further_measurement_moves_the_estimate():
    localizer, (_, _, scan) = started(), next(drive(1))
    before = localizer.on_scan(scan).pose
    localizer.see_measurement(lambda poses: poses[:, 0] - before.x - 0.004, 0.001)
    after = localizer.on_scan(replace(scan, ranges=np.zeros(540))).pose
    assert after.x - before.x == pytest.approx(0.004, abs=0.0015)


def test_the_stage_follows_the_pose_tool_and_publishes_the_frame(tmp_path):
    save_map(PLAIN_ROOM, tmp_path / "room.yaml")
    host = Lockstep(
        {"localizer": LocalizerStage(LocalizerSettings(), Setup(map=str(tmp_path / "room.yaml")))}
    )
    _, odometry, scan = next(drive(1, PLAIN_ROOM))
    host.send(topics.ODOM, replace(odometry, pose=Pose(1, 2, 3)))
    host.send(topics.SCAN, scan)
    assert host.newest(topics.LOCALIZATION).state == "searching" and host.newest(topics.POSE) is None
    host.send(topics.INITIAL_POSE, START)
    host.send(topics.SCAN, scan)
    assert host.newest(topics.LOCALIZATION).state == "tracking"
    assert host.newest(topics.TF)[0].pose.compose(Pose(1, 2, 3)) == pytest.approx(START, abs=0.01)


def test_a_platform_pose_is_shifted_and_thinned_without_a_map():
    host = Lockstep({"localizer": LocalizerStage(LocalizerSettings("platform", pose_offset=0.2), Setup())})
    poses = []
    host.listen(topics.POSE, lambda pose, _: poses.append(pose))
    for tick in range(250):
        host.advance_to(tick * 0.004)
        host.send(topics.ODOM, Odometry(host.now, Pose(1, 1, math.pi / 2), 3.0, 1.0, 0.05))
    assert 80 <= len(poses) <= 100
    assert (*poses[0].pose, poses[0].lateral_speed) == pytest.approx((1, 0.8, math.pi / 2, -0.15))


def test_particles_need_a_map():
    with pytest.raises(InputError, match="needs a map"):
        LocalizerStage(LocalizerSettings(), Setup())


def test_the_cloud_is_small_only_while_the_scans_fit():
    localizer, log, sizes = started(), list(drive(80)), []
    log[40][2].ranges[180:360] = 0.7
    for entry in log:
        errors(localizer, [entry])
        sizes.append(len(localizer.candidates))
    assert [sizes[scan] for scan in (5, 39, 40, 79)] == [2500, 300, 2500, 300]


@pytest.mark.parametrize(("behind", "face"), [(OCCUPIED, 1.025), (UNKNOWN, 1.0)])
def test_a_thin_unknown_fringe_moves_the_face_half_a_cell(behind, face):
    cells = np.zeros((40, 40), np.int8)
    cells[:, 20], cells[:, 21:] = UNKNOWN, behind
    distances = DistanceField(OccupancyMap(cells, 0.05)).distances
    assert 18.5 * 0.05 + distances[BORDER + 20, BORDER + 18] == pytest.approx(face)
