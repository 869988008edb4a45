"""A running town: its lights, pedestrians, cars and scoring."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.lane_graph import LEFT, NONE, RIGHT, LaneGraph
from chicane_common.maps.town import Town
from chicane_common.maps.town_lanes import joined_lanes, lanes_of
from chicane_common.maps.town_places import MIN_STOP_DISTANCE, lane_places, lane_width, lateral_clearance
from chicane_common.messages import Odometry
from chicane_common.messages.detections import Detection, Detections
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors, car_actor
from chicane_sim.rendering.scene import Scene
from chicane_sim.town.lane_graph_scorer import LaneGraphScorer
from chicane_sim.town.lanes import LaneViolationScorer
from chicane_sim.town.pedestrians import Pedestrian
from chicane_sim.town.scene import cycle_shift, light_state
from chicane_sim.town.scorer import Goal, TownScorer, TownSettings
from chicane_sim.town.traffic import Traffic

_PARKED_SPACING = 5.0  # car lengths from a parked car to the start, a goal or the next
_ACTOR_SPACING = 2.5  # the same, for other actors
_WIDEST_ROAD = 10.0  # lane widths
_LIGHT_SIGHT = 30.0  # car lengths
_MAX_STRAIGHT_CURVATURE = 0.05  # rad per car length


@dataclass(frozen=True)
class TownPlan:
    town: Town
    goals: Sequence[Goal] = ()


class TownWorld:
    """`scene` comes from `town_scene`."""

    def __init__(
        self,
        settings: TownSettings,
        plan: TownPlan,
        scene: Scene,
        grid: OccupancyMap,
        vehicle: Vehicle,
        start: Pose,
        actors: Actors,
        seed: int,
    ) -> None:
        self._settings, self._town, self._grid, self._vehicle = settings, plan.town, grid, vehicle
        self._lamps, self._actors = scene.lights[: len(plan.town.lights)], actors
        self._shift, self._taken = cycle_shift(seed), [start[:2], *plan.goals]
        self.scorer = TownScorer(settings, plan.town, vehicle, start)
        self.scorer.set_goals(plan.goals)
        self._sides: LaneGraphScorer | LaneViolationScorer
        if plan.town.lanes:
            self._sides = LaneGraphScorer(plan.town.lanes, vehicle)
        else:
            self._sides = LaneViolationScorer(plan.town, grid, vehicle, start, settings.keep)
        self.traffic: Traffic | None = None
        self._levelled_at = Pose(math.inf)
        self._people: list[Pedestrian] = []
        self._started = False

    @property
    def counts(self) -> dict[str, float]:
        return {**self.scorer.counts, "lane_violations": self._sides.violations}

    def populate(
        self, parked: int, cars: int, people: int, route: Polyline | None, random: np.random.Generator
    ) -> None:
        """In the town's lanes; where it has no lines, along `route`."""
        vehicle = self._vehicle
        graph, places = self._lanes_and_places(route)
        places = [places[index] for index in random.permutation(len(places))]
        for pose in self._take(places, parked, _PARKED_SPACING, "parked cars"):
            self._actors.add(car_actor(pose, vehicle)).z = self._height(pose)
        for pose in self._take(
            list(filter(self._is_by_kerb, places)) if people else [], people, _ACTOR_SPACING, "pedestrians"
        ):
            self._people.append(Pedestrian(*self._crossing(pose), vehicle, self._actors))
            self._people[-1].actor.z = self._height(pose)
        self.traffic = Traffic(graph, vehicle, self._actors, random)
        for pose in self._take(places, cars, _ACTOR_SPACING, "opponents"):
            self.traffic.add(pose)

    def move(self, car: Odometry) -> None:
        self._started = self._started or car.speed != 0
        if self.traffic and self.traffic.cars and self._started:
            lights = zip(self._town.lights, self._lamps, strict=True)
            stop_lines = [light.stop_line for light, lamp in lights if lamp.state != "green"]
            self.traffic.step(car, self._settings.traffic_pace, stop_lines)
        for person in self._people:
            person.step(car)

    def update(self, car: Odometry) -> None:
        """Switch the lights, and score the car by them."""
        for light, lamp in zip(self._town.lights, self._lamps, strict=True):
            lamp.state = light_state(light, car.stamp + self._shift)
        if car.pose.distance_to(self._levelled_at) > self._vehicle.length / 4:
            self._levelled_at, self._actors.level = car.pose, self._height(car.pose)
        self.scorer.update(car, [lamp.state for lamp in self._lamps], self._actors)
        self._sides.update(car, (actor.pose for actor in self._actors if self._is_parked(actor)))

    def light_states(self, car: Odometry) -> Detections:
        """Of the lights round the car, as a platform tells them."""
        reach, lights = _LIGHT_SIGHT * self._vehicle.length, zip(self._town.lights, self._lamps, strict=True)
        near = (
            (light.light.id, lamp.state)
            for light, lamp in lights
            if car.pose.distance_to(light.stop_line) < reach
        )
        return Detections(
            car.stamp,
            tuple(
                Detection("traffic_light", (0, 0, 0, 0), state=state, light_id=number)
                for number, state in near
            ),
        )

    def _is_parked(self, actor: Actor) -> bool:
        cars = self.traffic.cars if self.traffic else ()
        in_traffic = actor.kind == "person" or any(actor is other.actor for other in cars)
        return not (in_traffic or any(actor.velocity))

    def _node(self, graph: LaneGraph, pose: Pose) -> int:
        return int(graph.nearest(np.array([pose[:2]]), np.array([pose.yaw]))[0])

    def _height(self, pose: Pose) -> float:
        graph = self._town.lanes
        return float(graph.z[self._node(graph, pose)]) if graph else 0.0

    def _is_by_kerb(self, pose: Pose) -> bool:
        graph = self._town.lanes
        return (
            not graph
            or graph.beside[RIGHT if graph.keep == "right" else LEFT, self._node(graph, pose)] == NONE
        )

    def _crossing(self, pose: Pose) -> tuple[Pose, float]:
        """The kerb beside a place in a lane, facing across the road, and how far it is to the other."""
        graph, width, lane = self._town.lanes, self._vehicle.width, lane_width(self._town, self._vehicle)
        side = 1 if (graph.keep if graph else self._settings.keep) == "left" else -1
        left, right = lateral_clearance(self._grid, pose, (_WIDEST_ROAD if graph else 1.5) * lane)
        near, far = (left, right) if side > 0 else (right, left)
        near, far = min(near, (0.9 if graph else 0.7) * lane) - width / 4, far - width / 4
        return pose.compose(Pose(0.0, side * near, -side * math.pi / 2)), near + far

    def _lanes_and_places(self, route: Polyline | None) -> tuple[LaneGraph, list[Pose]]:
        town, length, keep = self._town, self._vehicle.length, self._settings.keep
        if graph := lanes_of(town, self._vehicle, keep):
            return graph, lane_places(town, self._grid, self._vehicle, keep)
        if route is None:
            raise InputError("obstacles, opponents and pedestrians need a town with lines, or waypoints")
        line = route.resampled(length)
        straight = abs(line.curvatures) < _MAX_STRAIGHT_CURVATURE / length
        poses, gap = map(line.pose_at, line.along[: len(line)][straight]), MIN_STOP_DISTANCE * length
        stops = [light.stop_line for light in town.lights] + [sign.pose for sign in town.signs]
        return joined_lanes([route], town, self._vehicle, keep), [
            pose for pose in poses if all(pose.distance_to(at) > gap for at in stops)
        ]

    def _take(self, places: Sequence[Pose], count: int, spacing: float, what: str) -> list[Pose]:
        chosen: list[Pose] = []
        for pose in places:
            if len(chosen) < count and all(
                math.dist(pose[:2], other) > spacing * self._vehicle.length for other in self._taken
            ):
                chosen.append(pose)
                self._taken.append(pose[:2])
        if len(chosen) < count:
            raise InputError(f"this town has room for {len(chosen)} {what} with this seed, not {count}")
        return chosen
