"""The driving stack as a function from sensor data to a command, for a simulator of your own."""

from __future__ import annotations

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command, Imu, Odometry, Scan
from chicane_common.runtime import topics


class Pipeline:
    """The stages of a profile, safety gate included, in this process and on the caller's clock."""

    def __init__(self, options: RunOptions, now: float = 0.0) -> None:
        profile = resolve(options)
        if not options.output:
            del profile.nodes["reporter"]
        #: While learning, its values are the newest estimates.
        self.vehicle, self._learns = profile.setup.vehicle, profile.setup.learn
        self.host = profile.lockstep(now)

    def step(
        self, scan: Scan, odometry: Odometry, imu: Imu | None = None, now: float | None = None
    ) -> Command:
        """`now` is when the command will be sent, if that is later than the scan's stamp."""
        now = scan.stamp if now is None else now
        self.host.advance_to(now)
        if imu is not None:
            self.host.publish(topics.IMU, imu)
        # While learning, the scan must find the motion that this odometry gives.
        (self.host.send if self._learns else self.host.publish)(topics.ODOM, odometry)
        self.host.send(topics.SCAN, scan)
        return self.host.newest(topics.DRIVE) or Command(now, 0.0, 0.0)
