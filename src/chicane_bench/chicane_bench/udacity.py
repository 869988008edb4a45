"""Udacity's 7 km loop with its eight lights, driven by wire and scored from ground truth."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Array, Pose
from chicane_common.maps.town_io import read_town
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_tools.running import finish

WINDOW = 0.1  # s over which acceleration and jerk are differenced
SETTLING_TIME = 10.0  # s at the cruise target before cruise is measured, until 1 s before it ends
TAKEOVER_DELAY = 15.0  # s in cruise before the driver takes over
TAKEOVER_DURATION = 4.0  # s
HANDBACK_WINDOW = 5.0  # s after that, in which a lurch would show
MIN_LOG_PERIOD = 0.02  # s
CRUISE_SHARE = 0.999  # of the cruise speed, above which a target counts as cruise


class _TakeoverScenario:
    """Logs the truth, and plays a driver who takes over once, brakes, steers off the line and hands back."""

    def __init__(self, host: Lockstep, cruise: float) -> None:
        self._host, self._cruise = host, cruise
        self.rows: list[tuple[float, ...]] = []
        self.taken_over = self._cruising_since = math.inf
        self._pedals = host.newest(topics.PEDALS)
        self._driving = False
        host.listen(topics.TRUTH, lambda _, now: self._step(now))

    def _step(self, now: float) -> None:
        host = self._host
        truth, plan = host.newest(topics.TRUTH), host.newest(topics.TRAJECTORY)
        safety = host.newest(topics.SAFETY)
        if truth is None or plan is None or (self.rows and truth.stamp - self.rows[-1][0] < MIN_LOG_PERIOD):
            return
        target = plan.speeds[np.argmin(np.hypot(*(plan.points[:20] - truth.pose[:2]).T))]
        cruising = target > CRUISE_SHARE * self._cruise and not self._driving
        self._cruising_since = min(self._cruising_since, now) if cruising else math.inf
        emergency = safety is not None and safety.state in ("stopped", "limiting")
        settled = now - self._cruising_since > SETTLING_TIME
        self.rows.append((truth.stamp, *truth.pose, truth.speed, truth.yaw_rate, settled, emergency))
        clear_ahead = plan.speeds.min() > CRUISE_SHARE * self._cruise
        if self.taken_over == math.inf and now - self._cruising_since > TAKEOVER_DELAY and clear_ahead:
            self.taken_over, self._driving, self._pedals = now, True, host.newest(topics.PEDALS)
            host.publish(topics.DBW_ENABLED, False)
        if self._driving:
            self._drive(now - self.taken_over, now)

    def _drive(self, since: float, now: float) -> None:
        if since >= TAKEOVER_DURATION or self._pedals is None:
            self._driving = False
            self._host.publish(topics.DBW_ENABLED, True)
            return
        wheel = self._pedals.steering_wheel_angle + 0.03 * min(since, 1.0)
        torque = 600.0 * min(since, 1.0)
        pedals = replace(
            self._pedals, stamp=now, throttle=0.0, brake_torque=torque, steering_wheel_angle=wheel
        )
        self._host.publish(topics.PEDALS, pedals)


def loop(context: Context) -> Rows:
    """One lap from rest, with one take-over by a driver."""
    folder = context.data / "waypoints" / "udacity"
    route, lights = str(folder / "wp_yaw_const.csv"), str(folder / "sim_traffic_light_config.yaml")
    profile = resolve(RunOptions(mode="city", vehicle="full_size", waypoints=route, lanes=lights))
    host, cruise = profile.lockstep(), float(profile.nodes["route"].values()["speed"])
    scenario = _TakeoverScenario(host, cruise)
    result = finish(host)
    counts = {name: result[name] for name in ("outcome", "laps_s", "contacts", "safety_stops")}
    score = host.newest(topics.SCORE)
    figures = counts | (score.counts if score else {})
    figures |= _metrics(np.array(scenario.rows), scenario.taken_over, cruise, profile.setup)
    return [{"figure": name, "value": value} for name, value in figures.items()]


def _metrics(log: Array, taken_over: float, cruise: float, setup: Setup) -> dict[str, float | None]:
    time, _, _, _, speed, yaw_rate, settled, emergency = log.T
    step = round(WINDOW / np.median(np.diff(time)))

    def rate(values: Array) -> Array:
        return np.r_[np.zeros(step), (values[step:] - values[:-step]) / (time[step:] - time[:-step])]

    forward, sideways = rate(speed), speed * yaw_rate
    acceleration, jerk = np.hypot(forward, sideways), np.hypot(rate(forward), rate(sideways))
    nominal = emergency == 0
    handover = (time >= taken_over) & (time <= taken_over + TAKEOVER_DURATION + HANDBACK_WINDOW)
    cruising = (settled > 0) & (np.interp(time + 1.0, time, settled) > 0)
    gaps = _gaps_at_stops(log, setup)
    return {
        "halts": len(gaps),
        "least_gap_to_line_m": round(min(gaps), 2) if gaps else None,
        "most_gap_to_line_m": round(max(gaps), 2) if gaps else None,
        "cruise_s": round(float(np.diff(time) @ cruising[1:])),
        "cruise_error_percent": _peak(100 * (speed[cruising] / cruise - 1)),
        "acceleration_m_s2": _peak(acceleration[nominal]),
        "jerk_m_s3": _peak(jerk[nominal]),
        "emergency_s": round(float(np.diff(time) @ emergency[1:]), 2),
        "handover_acceleration_m_s2": _peak(acceleration[handover]),
        "handover_jerk_m_s3": _peak(jerk[handover]),
    }


def _gaps_at_stops(log: Array, setup: Setup) -> list[float]:
    """From the nose to the nearest stop line wherever the car came to rest; negative beyond the line."""
    lines = [light.stop_line for light in read_town(setup.lanes, setup.waypoints).lights]
    still = log[:, 4] == 0
    gaps = []
    for x, y, yaw in log[1:][still[1:] & ~still[:-1], 1:4]:
        nose = Pose(x, y, yaw).ahead(setup.vehicle.nose)
        gaps.append(-float(nose.relative_to(min(lines, key=nose.distance_to)).x))
    return gaps


def _peak(values: Array) -> float | None:
    return round(float(np.abs(values).max()), 2) if len(values) else None
