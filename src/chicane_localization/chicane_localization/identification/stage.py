"""The vehicle estimator as a stage."""

from __future__ import annotations

import math
from dataclasses import dataclass

from chicane_common.messages import Command, Imu, Motion, Odometry, Scan, Status, VehicleModel
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing.scans import example_scan
from chicane_common.sensing.watchdog import OdometryWatchdog, ScanWatchdog
from chicane_common.vehicle.dynamics import INTEGRAL, WHEEL_SLIP
from chicane_localization.identification import unknowns as u
from chicane_localization.identification.estimator import VehicleEstimator
from chicane_localization.identification.pace import PaceGovernor

PUBLISH_PERIOD = 0.5  # s
SAME_CLOCK = 0.2  # s; a stamp further from now is by another clock, and its arrival is used
MUX_TIMEOUT = 0.3  # s
ODOMETRY_TIMEOUT = 0.06  # s, after which each scan gives the motion


@dataclass
class VehicleEstimatorSettings(Settings):
    grip_share: float = param(
        0.89, "Share of the estimated grip that plans use, once it is shown", "", (0.3, 0.98)
    )


class VehicleEstimatorStage(Stage[VehicleEstimatorSettings]):
    """Learns the car's steering, motor, tyres and sensors while it drives, and sets the pace."""

    settings_type = VehicleEstimatorSettings

    def __init__(self, settings: VehicleEstimatorSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        guess = u.first_guess(setup.vehicle)
        self.estimator = VehicleEstimator(guess, setup.vehicle)
        self.governor = PaceGovernor(self.estimator, guess)
        self._odometry_watchdog, self._scan_watchdog = OdometryWatchdog(), ScanWatchdog(setup.vehicle)
        self._mux_at = self._odometry_at = -math.inf
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(topics.CAR_COMMAND, self._on_mux)
        self.subscribe(topics.IMU, lambda imu, now: self.estimator.on_imu(imu, _time(imu.stamp, now)))
        self.subscribe(topics.ODOM, self._on_odometry)
        self.subscribe(topics.SCAN, self._on_scan)
        self.advertise(topics.MOTION, topics.VEHICLE_MODEL, topics.STATUS)
        self.every(PUBLISH_PERIOD, self._publish_model)

        warm_up = VehicleEstimator(guess)
        for now in (0.0, 0.02, 0.04):
            warm_up.on_imu(Imu(now, 0.0, (0.0, 0.0)), now)
            warm_up.on_scan(example_scan(), now, now)
        guess.slip_angles(1.0)

    def start(self, now: float) -> None:
        self._publish_model(now)

    def _on_drive(self, command: Command, now: float) -> None:
        if abs(now - self._mux_at) > MUX_TIMEOUT:
            self.estimator.on_command(command, now)

    def _on_mux(self, command: Command, now: float) -> None:
        """What the car was really told, which may be the joystick's command."""
        self._mux_at = now
        self.estimator.on_command(command, now)

    def _on_odometry(self, odometry: Odometry, now: float) -> None:
        if self._odometry_watchdog.is_valid(odometry, now):
            self._odometry_at = now
            self.estimator.on_odometry(odometry, _time(odometry.stamp, now))
            self._publish_motion(now)

    def _on_scan(self, scan: Scan, now: float) -> None:
        if self._scan_watchdog.is_new(scan, now, self.estimator.velocity[0]):
            alone = abs(now - self._odometry_at) > ODOMETRY_TIMEOUT
            taken_at = _time(scan.stamp, now)
            self.estimator.on_scan(scan, taken_at, now if alone else max(self.estimator.time, taken_at))
            if alone:
                self._publish_motion(now)

    def _publish_motion(self, now: float) -> None:
        estimator, lever = self.estimator, self.setup.vehicle.cg_to_rear
        forward, left, turn = estimator.velocity
        driveline = estimator.state[[WHEEL_SLIP, INTEGRAL]].tolist()
        self.publish(topics.MOTION, Motion(estimator.time, forward, left - lever * turn, turn, *driveline))
        if self.governor.update():
            self.publish(
                topics.STATUS,
                Status(now, "vehicle_estimator", "slide", f"{self.governor.slide}: backing off"),
            )
            self._publish_model(now)

    def _publish_model(self, now: float) -> None:
        estimator = self.estimator
        values = estimator.values | self.governor.limits(self.settings.grip_share)
        self.publish(
            topics.VEHICLE_MODEL, VehicleModel(now, values, estimator.deviations, self.governor.limited_by)
        )


def _time(stamp: float, now: float) -> float:
    return stamp if abs(now - stamp) < SAME_CLOCK else now
