"""Each obstacle as the offsets that the car's middle may not take at each station."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array
from chicane_common.messages import Obstacle
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings

CROSSING_TIME = 1.5  # s for which crossing or oncoming traffic is predicted
PASSING_PACE = 0.96  # share of its planned speed that the car is trusted to keep while it passes
PASSING_RESERVE = 2.0  # car lengths for which a side must stay open after the pass
GAP_TIME = 0.6  # s, time constant of the following gap's error
REACTION_TIME = 0.1  # s
SAME_DIRECTION = 0.7  # share of an obstacle's speed along the line, for it to drive our way
CROSSING = 0.8  # share of its speed across the line, for it to be crossing


class Block(NamedTuple):
    """Forbids offsets from `low` to `high` at the stations from `first` on, one for each value."""

    obstacle: Obstacle
    first: int
    low: Array
    high: Array
    #: The station at which to be able to stop, if the car stays behind it.
    stop: int
    #: Its speed along the line, if it drives our way.
    speed: float = 0.0
    #: For such a car: how many of the stations it takes to get by on its right, and on its left.
    passed_after: tuple[int, int] | None = None

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.low))

    def collides(self, offsets: Array, slack: float = 0.0) -> bool:
        inside = (offsets[self.span] > self.low + slack) & (offsets[self.span] < self.high - slack)
        return bool(inside.any())


def following_speeds(block: Block, frenet: FrenetFrame, stop_gap: float) -> Array:
    """Speeds behind a car at v m/s, for a gap of hypot(v t_reaction + v² / (2 a_emergency), stop gap) m."""
    vehicle, line_speeds = frenet.vehicle, np.maximum(frenet.trajectory.speeds, 0.1)
    wanted = block.speed * REACTION_TIME + block.speed**2 / (2 * vehicle.emergency_brake)
    spare = (block.first - frenet.station) * frenet.spacing - math.hypot(wanted, stop_gap * vehicle.length)
    stoppable = math.sqrt(block.speed**2 + vehicle.brake_limit * max(spare, 0.0))
    now = min(block.speed + spare / GAP_TIME, stoppable)
    # It will slow for bends and speed up after them much as our line does.
    lead = max(block.first - frenet.station, 0)
    lead_profile = line_speeds[np.minimum(np.arange(len(frenet)) + lead, len(frenet) - 1)]
    return np.asarray(max(now, 0.0) * lead_profile / lead_profile[frenet.station])


def blocks_of(
    obstacles: tuple[Obstacle, ...], frenet: FrenetFrame, settings: AvoidanceSettings
) -> list[Block]:
    """Those that are on the track ahead or alongside, nearest first."""
    found = (_block(obstacle, frenet, settings) for obstacle in obstacles)
    return sorted((block for block in found if block is not None), key=lambda block: block.first)


def _block(obstacle: Obstacle, frenet: FrenetFrame, settings: AvoidanceSettings) -> Block | None:
    vehicle = frenet.vehicle
    margin = vehicle.width * (settings.car_margin if obstacle.moving else settings.obstacle_margin)
    outline = _outline(obstacle, vehicle.length / 2)
    found = _cover(outline, frenet, margin)
    if found is None:
        return _about_to_cross(obstacle, outline, frenet, settings) if obstacle.moving else None
    first, low, high = found
    stop = first - frenet.stations(settings.stop_gap * vehicle.length - margin)
    if not obstacle.moving:
        return Block(obstacle, first, low, high, stop)

    station = first + len(low) // 2
    heading = float(frenet.line.headings[station])
    forward = obstacle.velocity[0] * math.cos(heading) + obstacle.velocity[1] * math.sin(heading)
    if forward < SAME_DIRECTION * math.hypot(*obstacle.velocity):
        first, low, high = _cover(_swept(obstacle, outline), frenet, margin) or found
        return Block(obstacle, first, low, high, first - frenet.stations(settings.stop_gap * vehicle.length))

    # It keeps its offset from the line. The block runs from where it is now, since it may stop dead, to where
    # we are clear ahead of it.
    _, aside = frenet.to_station_frames(np.array([obstacle.pose[:2]]))
    middle, half = float(aside[station, 0]), obstacle.width / 2
    reach = half + vehicle.width / 2 + margin
    right, left = (
        _passed_at(frenet, first + len(low) - 1, station, forward, middle + side * reach) - first
        for side in (-1, 1)
    )
    span = slice(first, first + max(right, left))
    lane = np.clip(middle, half - frenet.right[span], np.maximum(frenet.left[span] - half, 0.0))
    stop += frenet.stations(forward**2 / (2 * vehicle.max_brake))
    return Block(obstacle, first, lane - reach, lane + reach, stop, forward, (right, left))


def _about_to_cross(
    obstacle: Obstacle, outline: Array, frenet: FrenetFrame, settings: AvoidanceSettings
) -> Block | None:
    """Something beside the track that heads across it. Traffic in the next lane of a bend does not count."""
    vehicle = frenet.vehicle
    if (found := _cover(_swept(obstacle, outline), frenet, settings.car_margin * vehicle.width)) is None:
        return None
    nearest = int(np.argmin(np.hypot(*(frenet.line.points - obstacle.pose[:2]).T)))
    across = abs(float(frenet.line.normals[nearest] @ obstacle.velocity))
    if across < CROSSING * math.hypot(*obstacle.velocity) or found[0] <= frenet.station:
        return None
    return Block(obstacle, *found, found[0] - frenet.stations(settings.stop_gap * vehicle.length))


def _swept(obstacle: Obstacle, outline: Array) -> Array:
    return np.vstack([outline + np.multiply(obstacle.velocity, t) for t in np.linspace(0, CROSSING_TIME, 8)])


def _passed_at(frenet: FrenetFrame, front: int, station: int, speed: float, offset: float) -> int:
    """The station past which we are ahead of a car that keeps its share of the line's speed."""
    line_speeds = np.maximum(frenet.trajectory.speeds, 0.1)
    pace = speed / float(line_speeds[station])
    lead_profile = frenet.times_at(np.maximum(pace * line_speeds, 0.05), front)
    # The outside of a bend is the longer way, and the inside is the tighter.
    arc_ratio = np.maximum(1 - offset * frenet.line.curvatures, 0.3)
    lateral = 0.9 * frenet.vehicle.lateral_limit
    grip_speeds = np.sqrt(lateral * arc_ratio / (np.abs(frenet.line.curvatures) + 1e-9))
    ego_t = frenet.times_at(PASSING_PACE * np.minimum(frenet.speeds, grip_speeds) / arc_ratio, frenet.station)
    behind = np.flatnonzero(ego_t >= lead_profile)
    done = max(int(behind[-1]) if len(behind) else 0, front) + 1
    # A pass that only just fits goes wrong at its end, where there is no way back.
    reserve = min(frenet.stations(PASSING_RESERVE * frenet.vehicle.length), done - frenet.station)
    return min(done + max(reserve, 0), len(frenet))


def _outline(obstacle: Obstacle, spacing: float) -> Array:
    corners = obstacle.corners
    shares = np.linspace(0, 1, math.ceil(max(obstacle.length, obstacle.width) / spacing) + 1, endpoint=False)
    edges = np.roll(corners, -1, axis=0) - corners
    return np.asarray((corners + shares[:, None, None] * edges).reshape(-1, 2))


def _cover(points: Array, frenet: FrenetFrame, margin: float) -> tuple[int, Array, Array] | None:
    """The first run of stations at which the car's body would be level with some of the points."""
    vehicle = frenet.vehicle
    ahead, aside = frenet.to_station_frames(points)
    on_track = (aside < frenet.left[:, None] + margin / 2) & (aside > -frenet.right[:, None] - margin / 2)
    level = (np.abs(ahead) < vehicle.length / 2 + margin) & on_track
    stations = np.flatnonzero(level.any(axis=1))
    if not len(stations):
        return None
    breaks = np.flatnonzero(np.diff(stations) > frenet.stations(vehicle.length))
    span = slice(int(stations[0]), int(stations[breaks[0] if len(breaks) else -1]) + 1)
    reach = vehicle.width / 2 + margin
    low = np.where(level[span], aside[span], np.inf).min(axis=1) - reach
    high = np.where(level[span], aside[span], -np.inf).max(axis=1) + reach
    covered = np.isfinite(low)
    return span.start, np.where(covered, low, low.min()), np.where(covered, high, high.max())
