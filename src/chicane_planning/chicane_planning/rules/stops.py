"""The places on the path ahead where the rules may want a stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Array, Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town import Town
from chicane_common.messages.detections import Detections, MappedLight
from chicane_common.vehicle import Vehicle
from chicane_planning.rules.landmarks import LandmarkTracker
from chicane_planning.rules.settings import RulesSettings

SAME_WAY_COSINE = 0.7  # between a path and a stop line that is its own


class Stop(NamedTuple):
    key: str
    #: "light" or "sign", and a light's colour as last read.
    kind: str
    colour: str
    #: From the nose, along the path: to where it should halt, and to the line that it must not cross.
    distance: float
    to_line: float
    #: Seconds to that line, if we do not stop.
    eta: float = 0.0


class StopFinder:
    def __init__(self, settings: RulesSettings, vehicle: Vehicle, town: Town) -> None:
        self._settings, self._vehicle, self._town = settings, vehicle, town
        self._signs = LandmarkTracker("sign", vehicle.length)
        self._lights = LandmarkTracker("unmapped light", vehicle.length)
        self._colours: dict[int, str] = {}
        self._set_lights([(light.light.id, light.stop_line) for light in town.lights])
        signs = town.signs if settings.mapped_signs else ()
        self._sign_lines = np.array([sign.stop_line for sign in signs if sign.stop_line]).reshape(-1, 3)
        for sign in (sign for sign in signs if not sign.stop_line):
            self._signs.add_known(sign.line)

    def set_platform_lines(self, lines: list[MappedLight]) -> None:
        """Each pose is the line's, and its yaw the way the lane runs.

        They add to a town file's. They replace an OpenDRIVE map's, which the platform numbers its own way.
        """
        own = [] if self._town.lanes else [(light.light.id, light.stop_line) for light in self._town.lights]
        self._set_lights(own + [(line.id, line.pose) for line in lines])

    def _set_lights(self, lines: list[tuple[int, Pose]]) -> None:
        self._light_ids = [light for light, _ in lines]
        self._light_lines = np.array([line for _, line in lines]).reshape(-1, 3)

    def colour_at(self, entry: Pose) -> str:
        """Of the light for the lane that enters a junction at `entry`."""
        ahead, aside = np.abs(entry.to_local(self._light_lines[:, :2])).T
        facing = np.cos(self._light_lines[:, 2] - entry.yaw) > SAME_WAY_COSINE
        rows = np.flatnonzero(facing & (ahead < 2 * self._vehicle.length) & (aside < self._vehicle.width))
        return self._colours.get(self._light_ids[rows[0]], "unknown") if len(rows) else "unknown"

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
        nose, lane = vehicle.nose - vehicle.cg_to_rear, self._town.lane_width
        gap, reach = settings.line_gap, max(lane * 0.75, 2 * vehicle.width)
        for row, halt in self._lines_crossed(self._light_lines, path, nose + gap, reach):
            light = self._light_ids[row]
            colour = self._colours.get(light, "unknown")
            stops.append(Stop(f"light {light}", "light", colour, halt - along, halt - along + gap))
        gap = settings.sign_gap
        for row, halt in self._lines_crossed(self._sign_lines, path, nose + gap, lane * 0.55):
            stops.append(Stop(f"stop line {row}", "sign", "", halt - along, halt - along + gap))
        for kind, tracker in (("sign", self._signs), ("light", self._lights)):
            tracker.prune(car, now)
            for mark in tracker.confirmed:
                gap = settings.sign_gap
                if (at := _stop_point(path, mark.pose, nose + gap, settings.roadside, 0.5)) is not None:
                    stops.append(Stop(mark.key, kind, mark.state, at - along, at - along + gap))
        return sorted(stops, key=lambda stop: stop.distance)

    def _lines_crossed(
        self, lines: Array, path: Polyline, lead: float, reach: float
    ) -> list[tuple[int, float]]:
        """Each line that the path meets, by row, and where to halt. Of two side by side, the nearer."""
        length, found = self._vehicle.length, []
        low, high = path.points.min(axis=0) - lead - reach, path.points.max(axis=0) + lead + reach
        for row in np.flatnonzero(((lines[:, :2] > low) & (lines[:, :2] < high)).all(axis=1)).tolist():
            line = Pose(*lines[row].tolist())
            if (halt := _stop_point(path, line, lead, reach, SAME_WAY_COSINE, square_on=True)) is not None:
                found.append((abs(path.project(line.x, line.y, halt + lead, length)[1]), row, halt))
        return [
            (row, halt)
            for aside, row, halt in found
            if not any(
                abs(at - halt) < length and nearer < aside - self._vehicle.width / 2
                for nearer, _, at in found
            )
        ]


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
