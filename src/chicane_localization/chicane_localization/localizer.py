"""Monte Carlo localisation, refined by an EKF, with detection of and recovery from a lost pose."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry, Scan
from chicane_common.messages.detections import Lane
from chicane_common.sensing.deskew import deskewed, warm_up
from chicane_common.sensing.scans import example_scan
from chicane_common.vehicle import Vehicle
from chicane_localization.estimate import PoseEkf, Residual
from chicane_localization.field import field_of
from chicane_localization.lane_field import LaneField
from chicane_localization.motion import MAX_GAP, DeadReckoning, SignCheck, Step, Velocity, arc
from chicane_localization.particles import ParticleFilter
from chicane_localization.returns import Returns, returns_of
from chicane_localization.search import GlobalSearch, search_near
from chicane_localization.settings import LocalizerSettings

SEARCHING, TRACKING, LOST = "searching", "tracking", "lost"
_EFFECTIVE_BEAMS = 40.0  # a scan weighs a particle as this many independent returns would
_PARTICLE_NOISE = 4.0  # times the EKF's process noise
_INITIAL_SIGMA = np.array([0.3, 0.3, 0.1])  # m, m, rad
_SWITCH_MARGIN = 0.06  # of fit, by which another pose must beat the estimate
_MAX_CONFLICT_RISE = 0.12  # above the baseline
_BASELINE_TAU = 8.0  # s, time constant of the baseline fit and conflict
_HINT_TIME = 5.0  # s for which the search near a hint is tried
_HINT_EVERY = 5  # scans; the others go to the global search
_GOOD_FIT = 0.9  # a given pose that fits worse is verified by a global search
_VERIFY_TIME = 5.0  # s, at most
_CONVERGED_DROP = 0.05  # of fit below the baseline
_CONVERGED_TIME = 0.5  # s of good fit before the particle count drops
_MAX_LANE_AGE = 0.25  # s, from the newest scan
_ODOMETRY_TIMEOUT = 0.15  # s, or two scan periods if longer
_MIN_RELOCATION = 0.5  # m, to a pose that counts as another place
_SAME_POSITION = 0.1  # m
_SAME_YAW = 0.03  # rad


class Localizer:
    def __init__(
        self, settings: LocalizerSettings, vehicle: Vehicle, grid: OccupancyMap, seed: int = 0
    ) -> None:
        self._settings, self._vehicle, self._field = settings, vehicle, field_of(grid)
        self._reckoning, self._sign_check = DeadReckoning(vehicle), SignCheck()
        self._ekf = PoseEkf(settings)
        self._particles = ParticleFilter(settings.particles, np.random.default_rng(seed))
        self._search = GlobalSearch(self._field, settings)
        self.state, self.detail = SEARCHING, "searching the whole map"
        #: Of the newest scan, 1 at best: see `DistanceField.score`.
        self.fit = 0.0
        self._stamp: float | None = None
        self._period = 0.025
        self._motion = Velocity()
        self._odometry_age = math.inf
        self._hint_left = self._hint_fit = self._baseline_fit = self._mismatch_time = self._blind_time = 0.0
        self._verify_left = self._baseline_conflict = self._converged_time = 0.0
        self._searched_scans = 0
        returns_of(example_scan(), vehicle)
        warm_up(vehicle)

    @property
    def candidates(self) -> Array:
        """Rows of (x, y, yaw): the particles, or the places that the search still considers."""
        return self._particles.poses if self.state == TRACKING else self._search.poses

    def start_at(self, pose: Pose) -> None:
        if math.isfinite(sum(pose)):
            self._ekf.restart(pose, keep_calibration=True)
            self._restart_search(SEARCHING, "checking the given pose", self._settings.found_fit)

    def on_odometry(self, odometry: Odometry) -> None:
        if self._reckoning.on_odometry(odometry):
            self._odometry_age = 0.0

    def on_measurement(self, residual: Residual, sigma: float) -> None:
        """Add a measurement made at about the newest scan's time, such as the distance to a lane line."""
        if self.state == TRACKING:
            self._particles.update_weights(-np.fmin((residual(self._particles.poses) / sigma) ** 2, 16) / 2)
            self._ekf.on_measurement(residual, sigma)

    def on_lane(self, lane: Lane, centre_lines: LaneField) -> bool:
        """Returns whether one of its lines lay along a centre line. Either may, as in left-hand traffic."""
        if self.state != TRACKING or self._stamp is None or not abs(lane.stamp - self._stamp) < _MAX_LANE_AGE:
            return False
        since = arc(self._motion.speed, self._motion.yaw_rate, lane.stamp - self._stamp)
        for line in (lane.left, lane.right):
            if line is None:
                continue
            if residual := centre_lines.residual_of(since.to_parent(line), self._ekf.pose):
                self.on_measurement(residual, self._settings.lane_noise * centre_lines.lane_width)
                return True
        return False

    def on_scan(self, scan: Scan) -> Odometry | None:
        """The pose at the scan's stamp, if it is trusted."""
        if not math.isfinite(scan.stamp):
            return None
        during = self._ekf.corrected(self._reckoning.at(scan.stamp))
        scan = deskewed(scan, self._vehicle, during.speed, during.lateral_speed, during.yaw_rate)
        returns, before = returns_of(scan, self._vehicle), self._ekf.pose
        step = self._step_to(scan.stamp)
        if self._sign_check.is_flipped(step, returns):
            self._reckoning.flip()
            if self.state == TRACKING:
                self._begin_tracking(before)
            step = Step(step.duration, measured=False)
        change = self._ekf.predict(step)
        if self.state == TRACKING:
            self._particles.move(change, _PARTICLE_NOISE * self._ekf.step_noise(step))
            self._track(returns, min(step.duration, self._period))
            self._update_velocity(before, step)
            if self._verify_left > 0 and self.state == TRACKING:
                self._verify(returns, change, step.duration)
        else:
            self._search.move(change, step.duration)
            self._motion = self._ekf.corrected(self._reckoning.newest)
            if returns:
                self._relocalize(returns, step.duration)
        if self.state != TRACKING:
            return None
        covariance = tuple(self._ekf.covariance[:3, :3].ravel().tolist())
        _, speed, yaw_rate, lateral = self._motion
        return Odometry(scan.stamp, self._ekf.pose, speed, yaw_rate, lateral, "map", covariance=covariance)

    def _step_to(self, stamp: float) -> Step:
        before, self._stamp = self._stamp, stamp
        if before is None:
            return Step()
        regular = 0 <= stamp - before <= MAX_GAP
        dt = stamp - before if regular else self._period
        self._period += 0.2 * (dt - self._period)
        fresh = self._odometry_age <= max(2 * self._period, _ODOMETRY_TIMEOUT)
        step = self._reckoning.between(before, stamp) if fresh else None
        self._odometry_age += dt
        return step or Step(dt, arc(self._motion.speed, self._motion.yaw_rate, dt), measured=False)

    def _update_velocity(self, before: Pose, step: Step) -> None:
        if step.measured:
            self._motion = self._ekf.corrected(self._reckoning.newest)
            return
        # With no odometry, estimate the velocity from the scan matches.
        seen, span = self._ekf.pose.relative_to(before), step.duration + 0.05
        speed = self._motion.speed + (seen.x - step.rolled.x) / span
        self._motion = Velocity(0.0, speed, self._motion.yaw_rate + (seen.yaw - step.rolled.yaw) / span)

    def _track(self, returns: Returns | None, dt: float) -> None:
        settings = self._settings
        self._blind_time = 0.0 if returns else self._blind_time + dt
        if returns is None:
            if self._blind_time > settings.blind_time:
                self._set_lost("the scans are empty")
            return
        coarse, fine = returns.thinned(settings.beams), returns.thinned(settings.refine_beams)
        particles = self._particles
        likelihoods = self._field.likelihood(particles.poses, coarse, settings.wall_tolerance)
        particles.update_weights(_EFFECTIVE_BEAMS * likelihoods)
        self._ekf.on_scan(self._field, fine)
        self.fit, conflict = self._score(self._ekf.pose, fine)
        self._try_peak(particles.peak(), fine)
        steady = self.fit > max(self._baseline_fit - _CONVERGED_DROP, _GOOD_FIT) and not self._mismatch_time
        self._converged_time = self._converged_time + dt if steady else 0.0
        count = settings.calm_particles if self._converged_time > _CONVERGED_TIME else settings.particles
        particles.resample(self._ekf.pose, count)
        # A map that has fitted loosely so far will conflict here and there too.
        allowed = self._baseline_conflict + _MAX_CONFLICT_RISE + (1 - self._baseline_fit)
        if self.fit < settings.lost_fit or conflict > allowed:
            self._mismatch_time += dt
        else:
            self._mismatch_time, share = max(self._mismatch_time - dt / 2, 0), min(dt / _BASELINE_TAU, 1)
            self._baseline_fit += (self.fit - self._baseline_fit) * share
            self._baseline_conflict += (conflict - self._baseline_conflict) * share
        if self._mismatch_time >= settings.lost_after:
            self._set_lost("the scans no longer fit the map")

    def _try_peak(self, peak: Pose, returns: Returns) -> None:
        pose, tolerance = self._ekf.pose, self._settings.wall_tolerance
        if _same(peak, pose) or self.fit > 1 - _SWITCH_MARGIN:
            return
        candidate = Pose(*self._field.align(np.array([peak]), returns, tolerance)[0].tolist())
        fit = self._fit_of(candidate, returns)
        if fit > self.fit + _SWITCH_MARGIN:
            self._ekf.restart(candidate, keep_calibration=True)
            self.fit = fit

    def _verify(self, returns: Returns | None, change: Pose, dt: float) -> None:
        """A wrong hint can lead to a place that fits passably. Only a better match reveals it."""
        self._verify_left -= dt
        self._search.move(change, dt)
        if returns and (found := self._search.on_scan(returns)):
            self._verify_left = 0.0
            fit = self._fit_of(found, returns.thinned(self._settings.refine_beams))
            if fit > self.fit + _SWITCH_MARGIN and found.distance_to(self._ekf.pose) > _MIN_RELOCATION:
                self._ekf.restart(found, keep_calibration=False)
                self._restart_search(LOST, "another place fits better", self._settings.found_fit)

    def _relocalize(self, returns: Returns, dt: float) -> None:
        settings = self._settings
        fine = returns.thinned(settings.refine_beams)
        hinted = self._hint_left > 0 and self._searched_scans % _HINT_EVERY == 0
        self._hint_left -= dt
        self._searched_scans += 1
        found: Pose | None
        if hinted:
            found = search_near(self._field, self._ekf.pose, returns, settings)
            needed = self._hint_fit
            # Where scans have always fitted, a loss is a kidnap unless the old pose itself fits again.
            if self.state == LOST and needed > _GOOD_FIT and not _same(found, self._ekf.pose):
                found = None
        else:
            found, needed = self._search.on_scan(returns), settings.found_fit
        if found is not None and (fit := self._fit_of(found, fine)) >= needed:
            unverified = self.state == LOST or fit < _GOOD_FIT
            self._verify_left = _VERIFY_TIME if hinted and unverified else 0.0
            self._begin_tracking(found)
            self._ekf.on_scan(self._field, fine)
            self.fit, self._baseline_conflict = self._score(found, fine)
            self._baseline_fit = self.fit

    def _fit_of(self, pose: Pose, returns: Returns) -> float:
        return self._score(pose, returns)[0]

    def _score(self, pose: Pose, returns: Returns) -> list[float]:
        return self._field.score(np.array([pose]), returns, self._settings.wall_tolerance)[:, 0].tolist()

    def _begin_tracking(self, pose: Pose) -> None:
        self.state, self.detail = TRACKING, "the scans fit the map"
        self._ekf.restart(pose, keep_calibration=False)
        self._particles.initialize(pose, _INITIAL_SIGMA)
        self._mismatch_time = self._blind_time = self._converged_time = 0.0

    def _set_lost(self, reason: str) -> None:
        # What was learnt about the odometry from a wrong pose would mislead the search.
        self._ekf.restart(self._ekf.pose, keep_calibration=False)
        # After a kidnap some place nearby may fit passably, so it must fit about as the true one used to.
        min_fit = max(self._settings.found_fit, 1 - 1.5 * (1.01 - self._baseline_fit))
        self._restart_search(LOST, reason, min_fit)

    def _restart_search(self, state: str, detail: str, hint_fit: float) -> None:
        self.state, self.detail = state, detail
        self._hint_left, self._hint_fit, self._searched_scans = _HINT_TIME, hint_fit, 0
        self._search = GlobalSearch(self._field, self._settings)

    # The names of release 0.1.0.
    see_odometry, see_lane, see_scan, see_measurement = on_odometry, on_lane, on_scan, on_measurement


def _same(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < _SAME_POSITION and abs(wrap(one.yaw - other.yaw)) < _SAME_YAW
