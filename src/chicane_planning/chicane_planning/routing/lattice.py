"""The directed graph: poses on a grid, joined by curves that the car can drive, costed by the rules."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from chicane_common.geometry import Array, wrap
from chicane_common.maps import OccupancyMap
from chicane_common.maps.town import Town
from chicane_common.vehicle import Vehicle
from chicane_planning.routing.roads import Roads
from chicane_planning.routing.search import ENTRIES, HEADINGS, STEPS, Graph, Walls, cost_edges, curve, flood
from chicane_planning.routing.settings import RoutingSettings

#: (headings turned, gear) of each move.
_MOVES = [(turn, 1) for turn in (0, 1, -1, 2, -2, 4, -4)] + [(turn, -1) for turn in (0, 1, -1, 2, -2)]
ALIGNED_ANGLE = math.radians(15)  # to the lane, within which the car drives along it
MAX_BEND_ANGLE = math.radians(70)  # to the lane, in a bend
MAX_TURN_ANGLE = math.radians(125)  # to the lane, while turning round
_OFF_ROAD = 0.7  # extra cost per metre, as are the next three
_UNMARKED = 0.3
_WRONG_SIDE = 12.0
_REVERSE = 3.0
_HEURISTIC_SCALE = 0.97  # admissible: a curve may be 3% shorter than steps in sixteen directions
_PRECOMPUTED_STATES = 600_000


class Lattice:
    def __init__(self, grid: OccupancyMap, town: Town, vehicle: Vehicle, settings: RoutingSettings) -> None:
        radius = 1 / (settings.turn_share * vehicle.max_curvature)
        # A whole number of cells to the radius, so that the lattice holds the tightest turn.
        cell = 1.015 * radius / max(round(radius / min(vehicle.length / 4, vehicle.width / 2.2)), 4)
        self.roads = roads = Roads(grid, town, vehicle, settings, cell)
        discs = (np.arange(4) + 0.5) * vehicle.length / 4 - vehicle.rear_overhang
        #: The clearance at which a disc touches a wall, which begins half a pixel before its cell's middle.
        self.touching = math.hypot(vehicle.length / 8, vehicle.width / 2) + grid.resolution / 2
        needed = self.touching + settings.margin * vehicle.width
        self.walls = Walls(grid.clearance, float(grid.resolution), discs, needed)
        self.reversing = settings.reversing_cost * vehicle.length
        # The gap that is kept where possible never pushes the car off the middle of a marked lane.
        spare = town.lane_width / 2 - self.touching if town.lane_width else math.inf
        self.comfort = max(
            min(settings.comfort * vehicle.width, spare), 1.2 * settings.margin * vehicle.width
        )
        self.regions = ndimage.label(grid.free)[0]

        chosen = roads.passable
        self.points, self.on_road = roads.centres[chosen], roads.road[chosen]
        place = np.full(chosen.shape, -1, np.int32)
        place[chosen] = np.arange(len(self.points))
        rates, may_reverse = self._rate_poses(grid, vehicle, settings, bool(town.lines))
        junction = roads.junction[chosen]
        slots = np.where(junction, ENTRIES, 1)
        lane = np.where(roads.ruled, np.round(roads.flow * ENTRIES / math.tau) % ENTRIES, -1)[chosen]
        self.graph = Graph(
            cell,
            place,
            np.ascontiguousarray(np.argwhere(chosen)[:, ::-1], np.int32),
            rates,
            may_reverse,
            (np.cumsum(slots) - slots).astype(np.int32),
            junction,
            lane.astype(np.int8),
            np.repeat(np.arange(len(slots), dtype=np.int32), slots),
            *_moves(cell, radius, self.reversing),
            np.zeros((len(slots), 16, len(_MOVES)), np.float32),
        )
        # On a huge map, the rest are costed when a search first comes to them.
        cost_edges(self.graph, self.walls, np.flatnonzero(np.isfinite(rates))[:_PRECOMPUTED_STATES])

        either_gear = np.minimum(rates, np.roll(rates, 8, axis=1) + _REVERSE)
        #: By [place, direction]: no more than it costs the car to move that way.
        self.min_rates = _HEURISTIC_SCALE * ndimage.minimum_filter1d(either_gear, 3, axis=1, mode="wrap")
        self.unit_rates = np.ones_like(rates)
        self.everywhere = np.ones(len(slots), bool)
        self.to_road = np.where(self.on_road, 0.0, np.inf)
        flood(self.graph, self.unit_rates, self.everywhere, self.to_road, math.inf)

    def _rate_poses(
        self, grid: OccupancyMap, vehicle: Vehicle, settings: RoutingSettings, has_lines: bool
    ) -> tuple[Array, Array]:
        """The rules of the road, as a cost per metre for each pose; and where the car may reverse."""
        roads, chosen = self.roads, self.roads.passable
        ruled, narrow, no_turning, distance, junction = (
            field[chosen][:, None]
            for field in (roads.ruled, roads.narrow, roads.no_turning, roads.distance, roads.junction)
        )
        ways = np.column_stack([np.cos(HEADINGS), np.sin(HEADINGS)])
        to_wall = to_line = np.full((len(self.points), 16), np.inf, np.float32)
        for ahead in self.walls.discs:
            discs = np.moveaxis(self.points[:, None] + ahead * ways, -1, 0)[::-1]
            wall = ndimage.map_coordinates(grid.clearance, discs / grid.resolution - 0.5, order=0)
            line = ndimage.map_coordinates(roads.to_line, discs / roads.cell - 0.5, order=1, mode="nearest")
            to_wall, to_line = np.minimum(to_wall, wall), np.minimum(to_line, line)
        angle = np.abs(wrap(HEADINGS - roads.flow[chosen][:, None]))
        over = np.clip((0.75 * vehicle.width - to_line) / (0.4 * vehicle.width), 0, 1)
        off_centre = np.minimum(0.6 * (distance / roads.offset - 1) ** 2, 1.0)
        in_lane = off_centre + 2 * np.sin(np.minimum(angle, math.pi / 2)) ** 2
        wrong_side = _WRONG_SIDE * np.clip(4 * angle / math.pi - 2, 0, 2)
        in_lane += np.maximum(settings.crossing_cost * over, wrong_side)
        crowding = np.clip(1 - (to_wall - self.touching) / self.comfort, 0, 1)
        unruled = _UNMARKED * has_lines + settings.crossing_cost * over
        rates = 1 + 8 * crowding**2 + np.where(ruled, in_lane, unruled)
        rates += _OFF_ROAD * ~self.on_road[:, None]
        max_angle = np.where(no_turning, MAX_BEND_ANGLE, MAX_TURN_ANGLE)
        legal = ~ruled | (angle <= max_angle) | (narrow & (angle > MAX_TURN_ANGLE))
        # Half a cell of slack, as a curve passes beside the poses that cost it. Edges are checked exactly.
        rates[~legal | (to_wall < self.walls.needed - roads.cell / 2)] = np.inf
        misaligned = ruled & (angle > 2 * ALIGNED_ANGLE) & ~(narrow & (angle > math.pi - ALIGNED_ANGLE))
        #: By [place, heading]: what stopping there costs. Askew or in a junction is a last resort.
        self.parking = np.where(ruled & (to_line < 0.6 * vehicle.width) & (misaligned | ~narrow), np.inf, 0.0)
        self.parking += vehicle.length * (40 * (misaligned | junction) + 2 * (rates - 1))
        self.parking[to_wall < self.walls.needed] = np.inf
        may_reverse = ~junction & (~ruled | (~no_turning & (narrow | (angle > ALIGNED_ANGLE))))
        return rates.astype(np.float32), may_reverse

    def pose_of(self, nodes: Array) -> Array:
        return np.column_stack([self.points[self.graph.owner[nodes // 16]], HEADINGS[nodes % 16]])


def _moves(cell: float, radius: float, reversing: float) -> tuple[Array, Array, Array]:
    """For each heading and move, the shortest curve to another pose that is within the turning circle."""
    span = math.ceil(1.7 * radius / cell)
    ends = sorted(np.ndindex(2 * span + 1, 2 * span + 1), key=lambda end: math.dist(end, (span, span)))
    offsets: Array = np.array(ends[1:]) - span
    bearings = np.arctan2(offsets[:, 1], offsets[:, 0])
    moves, move_costs = np.zeros((16, len(_MOVES), 5), np.int32), np.zeros((16, len(_MOVES), 2))
    samples, trial = np.zeros((16, len(_MOVES), 3 * span, 5)), np.empty((17, 5))
    for heading, move in np.ndindex(16, len(_MOVES)):
        turn, gear = _MOVES[move]
        facing, start = (heading + turn) % 16, np.array([0.0, 0.0, HEADINGS[heading]])
        turned = wrap(HEADINGS[facing] - start[2])
        ahead = offsets[gear * np.cos(bearings - start[2] - turned / 2) > 0.96]
        # A straight move in reverse is longer, as each pays for a change of gear.
        for offset in ahead if turn else [STEPS[heading] * (1 if gear > 0 else -2)]:
            end = np.r_[offset * cell, HEADINGS[facing]]
            length, bend = curve(start, end, gear, trial)
            if bend * radius <= 1:
                break
        count = math.ceil(length / cell - 0.3) + 1
        curve(start, end, gear, samples[heading, move, :count])
        moves[heading, move] = *offset, facing, gear, count
        fixed = 0.3 * radius * abs(turned) + (gear < 0) * (reversing + _REVERSE * length)
        move_costs[heading, move] = length, fixed
    return moves, move_costs, samples
