"""What the car learned about itself, and lap by lap what held its pace back."""

from __future__ import annotations

import math
from collections import Counter, deque
from typing import Any

import yaml

from chicane_bringup.layers import FORMAT_VERSION
from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, VehicleModel
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.dynamics import GRAVITY
from chicane_tools.report.laps import SHORTEST_LAP, crosses_start_line

MAX_LAPS = 1000


class LearningLog:
    """It counts laps by the line through the first pose, as a real car has no scorer."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.model: VehicleModel | None = None
        self._laps: deque[dict[str, Any]] = deque(maxlen=MAX_LAPS)
        self._start: Pose | None = None
        self._last: Odometry | None = None
        self._number, self._began_at, self._driven, self._top_speed, self._slides = 1, 0.0, 0.0, 0.0, 0
        self._limits: Counter[str] = Counter()

    def add_model(self, model: VehicleModel, capped: bool) -> None:
        """`capped`: the gate's speed cap holds the car back, whatever the grip would allow."""
        if all(map(math.isfinite, (*model.values.values(), *model.deviations.values()))):
            self.model = model
            self._limits["speed cap" if capped else model.limited_by] += 1

    def add_slide(self) -> None:
        self._slides += 1

    def add_state(self, state: Odometry) -> dict[str, Any] | None:
        """Returns the lap that this state ends."""
        last, self._last = self._last, state
        if self._start is None or last is None or last.frame != state.frame:
            self._start, self._began_at = state.pose, state.stamp
            return None
        self._driven += state.pose.distance_to(last.pose)
        self._top_speed = max(self._top_speed, state.speed)
        crossed = crosses_start_line(last.pose, state.pose, self._start, self._vehicle.length)
        if not (crossed and (lap := self._lap())):
            return None
        self._laps.append(lap)
        self._number, self._began_at = self._number + 1, state.stamp
        self._driven, self._top_speed, self._slides, self._limits = 0.0, 0.0, 0, Counter()
        return lap

    def result(self, epoch: float) -> dict[str, Any] | None:
        if self.model is None:
            return None
        specs, values = Vehicle.specs(), self.model.values
        laps = [*self._laps, *filter(None, [self._lap()])]
        return {
            "values": {
                name: {
                    "value": _short(values[name]),
                    "deviation": _short(spread, 2),
                    "unit": specs[name].unit,
                }
                for name, spread in self.model.deviations.items()
                if name in specs and name in values
            },
            "laps": [lap | {"time": round(max(lap["time"] - epoch, 0.0), 4)} for lap in laps],
        }

    def vehicle_text(self) -> str:
        """The vehicle has followed the model, so this is all that differs from the standard car."""
        defaults = Vehicle().values()
        values = {
            name: _short(value, 5) if isinstance(value, float) else value
            for name, value in self._vehicle.values().items()
            if value != defaults[name]
        }
        content = {"version": FORMAT_VERSION, "settings": {"vehicle": values, "setup": {"learn": True}}}
        heading = "# Learned while driving. Use it with --vehicle; the car still checks the floor first.\n"
        return heading + yaml.safe_dump(content, sort_keys=False)

    def _lap(self) -> dict[str, Any] | None:
        if self.model is None or self._driven < SHORTEST_LAP * self._vehicle.length:
            return None
        values = self.model.values
        return {
            "lap": self._number,
            "time": self._began_at,
            "grip_used": round(values.get("lateral_limit", 0.0), 2),
            "grip": round(values.get("friction", 0.0) * GRAVITY, 2),
            "top_speed": round(self._top_speed, 2),
            "slides": self._slides,
            "limited_by": max(self._limits, key=self._limits.__getitem__, default=self.model.limited_by),
        }


def _short(number: float, digits: int = 4) -> float:
    return float(f"{number:.{digits}g}")
