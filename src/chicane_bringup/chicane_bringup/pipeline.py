"""The driving stack as a function from sensor data to a command, for a simulator of your own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import Pose
from chicane_common.messages import Command, Imu, Obstacles, Odometry, Scan
from chicane_common.messages.detections import Detection, Detections, LaneLight, MappedLight
from chicane_common.runtime import topics
from chicane_common.sensing.object_lists import on_our_level, scan_of


class Pipeline:
    """The stages of a profile, safety gate included, in this process and on the caller's clock."""

    def __init__(self, options: RunOptions, now: float = 0.0) -> None:
        profile = resolve(options)
        if not options.output:
            del profile.nodes["reporter"]
        #: While learning, its values are the newest estimates.
        self.vehicle, self._learns = profile.setup.vehicle, profile.setup.learn
        self.host = profile.lockstep(now)
        scan_of(Obstacles(now), Pose(), self.vehicle)  # loads the kernel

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

    def step_in_town(
        self,
        odometry: Odometry,
        objects: Obstacles,
        lights: Sequence[LaneLight] = (),
        *,
        z: float | None = None,
    ) -> Command:
        """For a simulator that lists objects and lights, and has no lidar. All is in the map's frame.

        `z` is the car's height. The gate gets the scan that the objects on our level would give.
        """
        self.host.advance_to(odometry.stamp)
        objects = objects if z is None else on_our_level(objects, odometry.pose, z)
        lines = [MappedLight(light.id, light.stop_line, 0.0) for light in lights]
        if lines != self.host.newest(topics.STOP_LINES):
            self.host.publish(topics.STOP_LINES, lines)
        colours = (
            Detection("traffic_light", (0, 0, 0, 0), state=each.state, light_id=each.id) for each in lights
        )
        self.host.publish(topics.LIGHT_STATES, Detections(odometry.stamp, tuple(colours)))
        self.host.send(topics.OBJECTS, objects)
        return self.step(
            scan_of(replace(objects, stamp=odometry.stamp), odometry.pose, self.vehicle), odometry
        )
