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
from chicane_common.maps.town import Town
from chicane_common.maps.town_places import MIN_STOP_DISTANCE, lane_places, lane_width, lateral_clearance
from chicane_common.messages import Odometry
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actor, Actors, car_actor
from chicane_sim.rendering.scene import Scene
from chicane_sim.town.lanes import LaneViolationScorer
from chicane_sim.town.scene import cycle_shift, light_state
from chicane_sim.town.scorer import Goal, TownScorer, TownSettings
from chicane_sim.town.traffic import Lanes, Pedestrian, SlowCar

_PARKED_SPACING = 5.0  # car lengths from a parked car to the start, a goal or the next
_ACTOR_SPACING = 2.5  # the same, for other actors
_DEFAULT_SPEED_LIMIT = 2.5  # car lengths/s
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
        self._sides = LaneViolationScorer(plan.town, grid, vehicle, start, settings.keep)
        self._cars: list[SlowCar] = []
        self._people: list[Pedestrian] = []
        self._started = False

    @property
    def counts(self) -> dict[str, float]:
        return {**self.scorer.counts, "lane_violations": self._sides.violations}

    def populate(
        self, parked: int, cars: int, people: int, route: Polyline | None, random: np.random.Generator
    ) -> None:
        """In the town's lanes; where it has no lines, along `route`."""
        vehicle, lane = self._vehicle, lane_width(self._town, self._vehicle)
        side = 1 if self._settings.keep == "left" else -1
        lines, places = self._lanes_and_places(route, side * lane / 2)
        places = [places[index] for index in random.permutation(len(places))]
        for pose in self._take(places, parked, _PARKED_SPACING, "parked cars"):
            self._actors.add(car_actor(pose, vehicle))
        for pose in self._take(places, people, _ACTOR_SPACING, "pedestrians"):
            left, right = lateral_clearance(self._grid, pose, 1.5 * lane)
            near, far = (left, right) if side > 0 else (right, left)
            near, far = min(near, 0.7 * lane) - vehicle.width / 4, far - vehicle.width / 4
            kerb = pose.compose(Pose(0.0, side * near, -side * math.pi / 2))
            self._people.append(Pedestrian(kerb, near + far, vehicle, self._actors))
        lanes = Lanes(lines, lane)
        for pose in self._take(places, cars, _ACTOR_SPACING, "opponents"):
            self._cars.append(SlowCar(lanes, pose, vehicle, self._actors, random))

    def move(self, car: Odometry) -> None:
        self._started = self._started or car.speed != 0
        if self._cars and self._started:
            limit = self._town.speed_limit or _DEFAULT_SPEED_LIMIT * self._vehicle.length
            cruise = self._settings.traffic_pace * limit
            lights = zip(self._town.lights, self._lamps, strict=True)
            stop_lines = [light.stop_line for light, lamp in lights if lamp.state != "green"]
            for other in self._cars:
                other.step(car, cruise, stop_lines)
        for person in self._people:
            person.step(car)

    def update(self, car: Odometry) -> None:
        """Switch the lights, and score the car by them."""
        for light, lamp in zip(self._town.lights, self._lamps, strict=True):
            lamp.state = light_state(light, car.stamp + self._shift)
        self.scorer.update(car, [lamp.state for lamp in self._lamps], self._actors)
        self._sides.update(car, (actor.pose for actor in self._actors if self._is_parked(actor)))

    def _is_parked(self, actor: Actor) -> bool:
        in_traffic = actor.kind == "person" or any(actor is other.actor for other in self._cars)
        return not (in_traffic or any(actor.velocity))

    def _lanes_and_places(self, route: Polyline | None, offset: float) -> tuple[list[Polyline], list[Pose]]:
        town, length = self._town, self._vehicle.length
        if town.lines:
            ways = (way for line in town.lines for way in (line, line.reversed()))
            smooth = (way.resampled(length / 4).smoothed(length / 2) for way in ways)
            lines = [Polyline(way.points + offset * way.normals, way.closed) for way in smooth]
            return lines, lane_places(town, self._grid, self._vehicle, self._settings.keep)
        if route is None:
            raise InputError("obstacles, opponents and pedestrians need a town with lines, or waypoints")
        line = route.resampled(length)
        straight = abs(line.curvatures) < _MAX_STRAIGHT_CURVATURE / length
        poses, gap = map(line.pose_at, line.along[: len(line)][straight]), MIN_STOP_DISTANCE * length
        stops = [light.stop_line for light in town.lights] + [sign.pose for sign in town.signs]
        return [route], [pose for pose in poses if all(pose.distance_to(at) > gap for at in stops)]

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
