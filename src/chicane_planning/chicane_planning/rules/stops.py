"""The places on the path ahead where the rules may want a stop."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import Town
from chicane_common.messages.detections import Detections, MappedLight
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.landmarks import LandmarkTracker
from chicane_planning.rules.settings import RulesSettings


class Stop(NamedTuple):
    key: str
    #: "light" or "sign", and a light's colour as last read.
    kind: str
    colour: str
    #: From the nose, along the path: to where it should halt, and to the line that it must not cross.
    distance: float
    to_line: float


class StopFinder:
    def __init__(self, settings: RulesSettings, vehicle: Vehicle, town: Town) -> None:
        self._settings, self._vehicle, self._town = settings, vehicle, town
        self._signs = LandmarkTracker("sign", vehicle.length)
        self._lights = LandmarkTracker("unmapped light", vehicle.length)
        self._colours: dict[int, str] = {}
        self.set_platform_lines([])
        for sign in town.signs if settings.mapped_signs else ():
            self._signs.add_known(sign.pose._replace(yaw=sign.pose.yaw + math.pi))

    def set_platform_lines(self, lines: list[MappedLight]) -> None:
        """Stop lines beside the town's own. Each pose is the line's, and its yaw the way the lane runs."""
        self._lines = [(light.light.id, light.stop_line) for light in self._town.lights]
        self._lines += [(line.id, line.pose) for line in lines]

    def on_lights(self, detections: Detections, car: Pose, now: float) -> None:
        self._colours = {item.light_id: item.state for item in detections.items if item.light_id >= 0}
        for item in detections.items:
            if item.light_id < 0:
                self._lights.on_detection(item, car, now)

    def on_signs(self, detections: Detections, car: Pose, now: float) -> None:
        for item in detections.items:
            self._signs.on_detection(item, car, now)

    def ahead(self, path: Polyline, along: float, car: Pose, now: float) -> list[Stop]:
        """Nearest first. `car` is the centre of gravity, which is `along` metres along `path`."""
        settings, vehicle, stops = self._settings, self._vehicle, []
        nose = vehicle.nose - vehicle.cg_to_rear
        half_lane = max(self._town.lane_width * 0.75, 2 * vehicle.width)
        for light, line in self._lines:
            gap = settings.line_gap
            if (halt := _stop_point(path, line, nose + gap, half_lane, 0.7, square_on=True)) is not None:
                colour = self._colours.get(light, "unknown")
                stops.append(Stop(f"light {light}", "light", colour, halt - along, halt - along + gap))
        for kind, tracker in (("sign", self._signs), ("light", self._lights)):
            tracker.prune(car, now)
            for mark in tracker.confirmed:
                gap = settings.sign_gap
                if (halt := _stop_point(path, mark.pose, nose + gap, settings.roadside, 0.5)) is not None:
                    stops.append(Stop(mark.key, kind, mark.state, halt - along, halt - along + gap))
        return sorted(stops, key=lambda stop: stop.distance)


def _stop_point(
    path: Polyline, place: Pose, lead: float, aside: float, min_cos: float, square_on: bool = False
) -> float | None:
    """Where along the path, going the way of `place`, that is `lead` metres ahead; None if it never is.

    Ahead is as the car then points or, if `square_on`, as `place` does. It is not measured along the path,
    which may turn off before it draws level. The answer is negative just after that point has been passed.
    """
    offsets = np.array(place[:2]) - path.points
    facing = np.full(len(path), place.yaw) if square_on else path.headings
    ahead = offsets[:, 0] * np.cos(facing) + offsets[:, 1] * np.sin(facing)
    beside = np.abs(offsets[:, 1] * np.cos(facing) - offsets[:, 0] * np.sin(facing))
    level = (ahead <= lead) & (ahead > 0) & (beside < aside) & (np.cos(path.headings - place.yaw) > min_cos)
    level[1:] &= ahead[:-1] > lead
    found = np.flatnonzero(level)
    return float(path.along[found[0]] + ahead[found[0]] - lead) if len(found) else None
