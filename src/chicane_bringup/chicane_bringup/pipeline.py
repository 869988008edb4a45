"""The driving stack as a function from sensor data to a command, for a simulator of your own."""

from __future__ import annotations

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command, Odometry, Scan
from chicane_common.runtime import topics


class Pipeline:
    """The stages of a profile, safety gate included, in this process and on the caller's clock."""

    def __init__(self, options: RunOptions, now: float = 0.0) -> None:
        profile = resolve(options)
        if not options.output:
            del profile.nodes["reporter"]
        self.vehicle = profile.setup.vehicle
        self.host = profile.lockstep(now)

    def step(self, scan: Scan, odometry: Odometry) -> Command:
        self.host.advance_to(scan.stamp)
        self.host.publish(topics.ODOM, odometry)
        self.host.send(topics.SCAN, scan)
        return self.host.newest(topics.DRIVE) or Command(scan.stamp, 0.0, 0.0)
