"""The AutoDRIVE stand-in's world in lockstep with a profile, with the devkit's delay and jitter."""

import numpy as np

from chicane_common.geometry import Pose, wrap
from chicane_common.messages import Scan
from chicane_platforms.autodrive import bridge
from tests.standins import autodrive_world as world

MEAN_JITTER = 0.002  # s


class Session:
    def __init__(self, profile, race, period=0.025, seed=0):
        self.race, self.host, self._period = race, profile.lockstep(), period
        self._applied, self._rng = (0.0, 0.0), np.random.default_rng(seed)

    @property
    def from_start(self):
        """The true pose, in the frame of a map that was begun at the start."""
        return Pose(*self.race.car.state[:3]).relative_to(Pose(*self.race.track.middle[0]))

    def run(self, until, limit=400.0, swerve=None):
        end = self.race.car.time + limit
        while not until():
            assert self.race.car.time < end, (
                f"it never happened, and the car is at lap {self.race.progress:.2f}"
            )
            self.step(swerve)

    def step(self, swerve=None):
        race, host, (throttle, steering) = self.race, self.host, swerve or self._applied
        race.step(throttle, steering, self._period)
        host.advance_to(race.car.time + min(self._rng.exponential(MEAN_JITTER), 0.8 * self._period))
        self._applied = host.newest(bridge.THROTTLE) or 0.0, host.newest(bridge.STEERING) or 0.0
        state, now, (left, right) = race.car.state.tolist(), host.now, race.car.encoders.tolist()
        host.send(bridge.LEFT_ENCODER, bridge.Encoder(now, left))
        host.send(bridge.RIGHT_ENCODER, bridge.Encoder(now, right))
        accel = state[world.AX], state[world.AY]
        host.send(bridge.IMU, bridge.Inertial(now, wrap(state[world.YAW]), state[world.TURN], accel))
        ranges = race.scan().astype(np.float32)
        host.send(
            bridge.LIDAR, Scan(now, ranges, -2.35619, 0.004363323, 0.06, 10.0, "lidar", 0.025 / 1080, 0.025)
        )
