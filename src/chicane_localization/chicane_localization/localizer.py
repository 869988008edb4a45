"""Monte Carlo localisation with a refined estimate, and the judgement of whether to trust it."""

from __future__ import annotations

import math

import numpy as np

from chicane_common.geometry import Array, Pose, wrap
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry, Scan
from chicane_common.messages.detections import Lane
from chicane_common.sensing.scans import example_scan
from chicane_common.vehicle import Vehicle
from chicane_localization.estimate import Estimate, Residual
from chicane_localization.field import field_of
from chicane_localization.lane_field import LaneField
from chicane_localization.motion import LONGEST_GAP, DeadReckoning, Reading, SignCheck, Step, arc
from chicane_localization.particles import Particles
from chicane_localization.returns import Returns, returns_of
from chicane_localization.search import GlobalSearch, search_near
from chicane_localization.settings import LocalizerSettings

SEARCHING, TRACKING, LOST = "searching", "tracking", "lost"
#: A scan weighs a particle as this many independent returns would.
_SHARPNESS = 40.0
#: The particles allow for odometry this many times worse than the estimate does.
_PARTICLE_NOISE = 4.0
_START_SPREAD = np.array([0.3, 0.3, 0.1])
#: The cloud's peak replaces the estimate when it fits better by this much.
_CLEARLY_BETTER = 0.06
#: A rise in conflict that puts the pose in doubt, and the seconds over which the usual level is learnt.
_SUDDEN_CONFLICT, _USUAL_LAG = 0.12, 8.0
#: For how many seconds a hint is tried, on one scan in so many. The others go to the search of the whole map.
_HINT_TIME, _HINT_EVERY = 5.0, 5
#: A given pose that fits less well than this is checked against the whole map, for at most so many seconds.
_CONVINCING_FIT, _AUDIT_TIME = 0.9, 5.0
#: The cloud shrinks once the fit has been convincing, and this near its usual level, for so many seconds.
_CALM_DROP, _CALM_TIME = 0.05, 0.5
#: A lane further than this from the newest scan, in seconds, is not used.
_STALE_LANE = 0.25


class Localizer:
    def __init__(
        self, settings: LocalizerSettings, vehicle: Vehicle, grid: OccupancyMap, seed: int = 0
    ) -> None:
        self._settings, self._vehicle, self._field = settings, vehicle, field_of(grid)
        self._reckoning, self._sign_check = DeadReckoning(vehicle), SignCheck()
        self._estimate = Estimate(settings)
        self._particles = Particles(settings.particles, np.random.default_rng(seed))
        self._search = GlobalSearch(self._field, settings)
        self.state, self.detail = SEARCHING, "searching the whole map"
        #: Of the newest scan, 1 at best: see `WallField.grade`.
        self.fit = 0.0
        self._stamp: float | None = None
        self._period = 0.025
        self._motion = Reading()
        self._odometry_age = math.inf
        self._hint_left = self._hint_fit = self._usual_fit = self._doubt = self._blind = 0.0
        self._audit_left = self._usual_conflict = self._calm = 0.0
        self._searched_scans = 0
        returns_of(example_scan(), vehicle)

    @property
    def candidates(self) -> Array:
        """Rows of (x, y, yaw): the particles, or the places that the search still considers."""
        return self._particles.poses if self.state == TRACKING else self._search.poses

    def start_at(self, pose: Pose) -> None:
        if math.isfinite(sum(pose)):
            self._estimate.restart(pose, keep_calibration=True)
            self._look_again(SEARCHING, "checking the given pose", self._settings.found_fit)

    def on_odometry(self, odometry: Odometry) -> None:
        if self._reckoning.see(odometry):
            self._odometry_age = 0.0

    def see_measurement(self, residual: Residual, sigma: float) -> None:
        """Add a measurement made at about the newest scan's time, such as the distance to a lane line."""
        if self.state == TRACKING:
            self._particles.weigh(-np.fmin((residual(self._particles.poses) / sigma) ** 2, 16) / 2)
            self._estimate.see_measurement(residual, sigma)

    def on_lane(self, lane: Lane, centre_lines: LaneField) -> bool:
        """Returns whether one of its lines lay along a centre line. Either may, as in left-hand traffic."""
        if self.state != TRACKING or self._stamp is None or not abs(lane.stamp - self._stamp) < _STALE_LANE:
            return False
        since = arc(self._motion.speed, self._motion.yaw_rate, lane.stamp - self._stamp)
        for line in (lane.left, lane.right):
            if line is None:
                continue
            if residual := centre_lines.residual_of(since.to_parent(line), self._estimate.pose):
                self.see_measurement(residual, self._settings.lane_noise * centre_lines.lane_width)
                return True
        return False

    def on_scan(self, scan: Scan) -> Odometry | None:
        """The pose at the scan's stamp, if it is trusted."""
        if not math.isfinite(scan.stamp):
            return None
        returns, step, before = (
            returns_of(scan, self._vehicle),
            self._step_to(scan.stamp),
            self._estimate.pose,
        )
        if self._sign_check.is_flipped(step, returns):
            self._reckoning.flip()
            if self.state == TRACKING:
                self._begin_tracking(before)
            step = Step(step.duration, measured=False)
        change = self._estimate.predict(step)
        if self.state == TRACKING:
            self._particles.move(change, _PARTICLE_NOISE * self._estimate.step_noise(step))
            self._track(returns, min(step.duration, self._period))
            self._note_motion(before, step)
            if self._audit_left > 0 and self.state == TRACKING:
                self._audit(returns, change, step.duration)
        else:
            self._search.move(change, step.duration)
            self._motion = self._estimate.corrected(self._reckoning.newest)
            if returns:
                self._find(returns, step.duration)
        if self.state != TRACKING:
            return None
        covariance = tuple(self._estimate.covariance[:3, :3].ravel().tolist())
        _, speed, yaw_rate, lateral = self._motion
        return Odometry(
            scan.stamp, self._estimate.pose, speed, yaw_rate, lateral, "map", covariance=covariance
        )

    def _step_to(self, stamp: float) -> Step:
        before, self._stamp = self._stamp, stamp
        if before is None:
            return Step()
        regular = 0 <= stamp - before <= LONGEST_GAP
        dt = stamp - before if regular else self._period
        self._period += 0.2 * (dt - self._period)
        fresh = self._odometry_age <= max(2 * self._period, 0.15)
        step = self._reckoning.between(before, stamp) if fresh else None
        self._odometry_age += dt
        return step or Step(dt, arc(self._motion.speed, self._motion.yaw_rate, dt), measured=False)

    def _note_motion(self, before: Pose, step: Step) -> None:
        if step.measured:
            self._motion = self._estimate.corrected(self._reckoning.newest)
            return
        # With no odometry, the scans themselves say how fast the car goes.
        seen, span = self._estimate.pose.relative_to(before), step.duration + 0.05
        speed = self._motion.speed + (seen.x - step.rolled.x) / span
        self._motion = Reading(0.0, speed, self._motion.yaw_rate + (seen.yaw - step.rolled.yaw) / span)

    def _track(self, returns: Returns | None, dt: float) -> None:
        settings = self._settings
        self._blind = 0.0 if returns else self._blind + dt
        if returns is None:
            if self._blind > settings.blind_time:
                self._lose("the scans are empty")
            return
        few, many = returns.thinned(settings.beams), returns.thinned(settings.refine_beams)
        particles = self._particles
        particles.weigh(_SHARPNESS * self._field.closeness(particles.poses, few, settings.wall_tolerance))
        self._estimate.on_scan(self._field, many)
        self.fit, conflict = self._grade(self._estimate.pose, many)
        self._consider(particles.peak(), many)
        calm = self.fit > max(self._usual_fit - _CALM_DROP, _CONVINCING_FIT) and not self._doubt
        self._calm = self._calm + dt if calm else 0.0
        count = settings.calm_particles if self._calm > _CALM_TIME else settings.particles
        particles.resample(self._estimate.pose, count)
        # A map that has fitted loosely so far will conflict here and there too.
        allowed = self._usual_conflict + _SUDDEN_CONFLICT + (1 - self._usual_fit)
        if self.fit < settings.lost_fit or conflict > allowed:
            self._doubt += dt
        else:
            self._doubt, share = max(self._doubt - dt / 2, 0), min(dt / _USUAL_LAG, 1)
            self._usual_fit += (self.fit - self._usual_fit) * share
            self._usual_conflict += (conflict - self._usual_conflict) * share
        if self._doubt >= settings.lost_after:
            self._lose("the scans no longer fit the map")

    def _consider(self, peak: Pose, returns: Returns) -> None:
        pose, tolerance = self._estimate.pose, self._settings.wall_tolerance
        if _same(peak, pose) or self.fit > 1 - _CLEARLY_BETTER:
            return
        rival = Pose(*self._field.align(np.array([peak]), returns, tolerance)[0].tolist())
        fit = self._fit_of(rival, returns)
        if fit > self.fit + _CLEARLY_BETTER:
            self._estimate.restart(rival, keep_calibration=True)
            self.fit = fit

    def _audit(self, returns: Returns | None, change: Pose, dt: float) -> None:
        """A wrong hint can lead to a place that fits passably. Only a better place shows it up."""
        self._audit_left -= dt
        self._search.move(change, dt)
        if returns and (found := self._search.see(returns)):
            self._audit_left = 0.0
            fit = self._fit_of(found, returns.thinned(self._settings.refine_beams))
            if fit > self.fit + _CLEARLY_BETTER and found.distance_to(self._estimate.pose) > 0.5:
                self._estimate.restart(found, keep_calibration=False)
                self._look_again(LOST, "another place fits better", self._settings.found_fit)

    def _find(self, returns: Returns, dt: float) -> None:
        settings = self._settings
        many = returns.thinned(settings.refine_beams)
        hinted = self._hint_left > 0 and self._searched_scans % _HINT_EVERY == 0
        self._hint_left -= dt
        self._searched_scans += 1
        found: Pose | None
        if hinted:
            found = search_near(self._field, self._estimate.pose, returns, settings)
            needed = self._hint_fit
            # Where scans have always fitted, a loss is a kidnap unless the old pose itself fits again.
            if self.state == LOST and needed > _CONVINCING_FIT and not _same(found, self._estimate.pose):
                found = None
        else:
            found, needed = self._search.see(returns), settings.found_fit
        if found is not None and (fit := self._fit_of(found, many)) >= needed:
            doubtful = self.state == LOST or fit < _CONVINCING_FIT
            self._audit_left = _AUDIT_TIME if hinted and doubtful else 0.0
            self._begin_tracking(found)
            self._estimate.on_scan(self._field, many)
            self.fit, self._usual_conflict = self._grade(found, many)
            self._usual_fit = self.fit

    def _fit_of(self, pose: Pose, returns: Returns) -> float:
        return self._grade(pose, returns)[0]

    def _grade(self, pose: Pose, returns: Returns) -> list[float]:
        return self._field.grade(np.array([pose]), returns, self._settings.wall_tolerance)[:, 0].tolist()

    def _begin_tracking(self, pose: Pose) -> None:
        self.state, self.detail = TRACKING, "the scans fit the map"
        self._estimate.restart(pose, keep_calibration=False)
        self._particles.scatter(pose, _START_SPREAD)
        self._doubt = self._blind = self._calm = 0.0

    def _lose(self, why: str) -> None:
        # What was learnt about the odometry from a wrong pose would mislead the search.
        self._estimate.restart(self._estimate.pose, keep_calibration=False)
        # After a kidnap some place nearby may fit passably, so it must fit about as the true one used to.
        self._look_again(LOST, why, max(self._settings.found_fit, 1 - 1.5 * (1.01 - self._usual_fit)))

    def _look_again(self, state: str, detail: str, hint_fit: float) -> None:
        self.state, self.detail = state, detail
        self._hint_left, self._hint_fit, self._searched_scans = _HINT_TIME, hint_fit, 0
        self._search = GlobalSearch(self._field, self._settings)

    # The names of release 0.1.0.
    see_odometry, see_lane, see_scan = on_odometry, on_lane, on_scan


def _same(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < 0.1 and abs(wrap(one.yaw - other.yaw)) < 0.03
