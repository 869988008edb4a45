"""The dozen settings that matter on a track day, and the parameters of other nodes that each one moves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from chicane_common.messages import SettingChanges
from chicane_common.runtime import plugins, topics
from chicane_common.runtime.params import ParamSpec, Settings, Value, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.vehicle import Vehicle
from chicane_common.vehicle.description import GRIP_LIMITS

PACES = 0.05, 1.0


@dataclass
class TuningSettings(Settings):
    pace: float = param(1.0, "Share of the planned speed, all round the lap", "", PACES)
    sector_1_pace: float = param(1.0, "A further share, in the first third of the lap", "", PACES)
    sector_2_pace: float = param(1.0, "A further share, in the second third", "", PACES)
    sector_3_pace: float = param(1.0, "A further share, in the last third", "", PACES)
    speed_cap: float = param(8.0, "Highest speed", "m/s", (0.0, 100.0))
    grip: float = param(0.73, "Share of the tyres' grip that plans use", "", (0.01, 0.98))
    wall_margin: float = param(0.12, "Gap to keep to the walls", "m", (0.0, 5.0))
    obstacle_margin: float = param(0.14, "Gap to keep beside a standing obstacle", "m", (0.0, 20.0))
    following_gap: float = param(0.87, "Gap to keep behind a slow or standing car", "m", (0.0, 150.0))
    stop_margin: float = param(0.1, "Gap at which the safety gate halts the car", "m", (0.0, 10.0))
    overtake: bool = param(True, "Pass other cars; else only follow them")
    controller: str = param(
        "mpc", "The path-tracking controller", choices=tuple(plugins.plugins(plugins.CONTROLLERS))
    )


def targets(vehicle: Vehicle) -> dict[str, dict[str, float]]:
    """For each knob: the parameters that it moves, and how much of the knob one unit of each is."""
    length, width = vehicle.length, vehicle.width
    share = vehicle.lateral_limit / vehicle.grip
    return {
        "pace": {"planner.pace": 1, "controller.pace": 1, "extender.pace": 1},
        **{f"sector_{n}_pace": {f"planner.sector_{n}_pace": 1} for n in (1, 2, 3)},
        "speed_cap": {"safety_gate.speed_cap": 1},
        "grip": {"vehicle_estimator.grip_share": 1}
        | {f"vehicle.{name}": share / getattr(vehicle, name) for name in GRIP_LIMITS},
        "wall_margin": {
            "raceline.margin": 1,
            "planner.avoidance.wall_margin": width,
            "extender.tolerance": 0.6,
        },
        "obstacle_margin": {"planner.avoidance.obstacle_margin": width},
        "following_gap": {
            "planner.avoidance.stop_gap": length,
            "rules.time_gap": 1.25 * length,
            "extender.standoff": 2.9,
        },
        "stop_margin": {"safety_gate.stop_margin": 1},
        "overtake": {"planner.avoidance.overtake": 1},
        "controller": {"controller.type": 1},
    }


class Knobs:
    """A knob shows the first of its targets that runs. The others move by as much as that one does."""

    def __init__(self, node_values: Mapping[str, Value], vehicle: Vehicle) -> None:
        """`node_values` holds at least the running nodes' targets, as "node.parameter"."""
        self._vehicle, self._current, self._first_brake = vehicle, dict(node_values), vehicle.emergency_brake
        if "planner.pace" in node_values or not node_values.get("controller.pace"):
            self._current.pop("controller.pace", None)
        if "vehicle_estimator.grip_share" not in node_values:
            self._current |= {f"vehicle.{name}": getattr(vehicle, name) for name in GRIP_LIMITS}
        running = {
            knob: {name: unit for name, unit in units.items() if name in self._current}
            for knob, units in targets(vehicle).items()
        }
        self._targets = {knob: units for knob, units in running.items() if units}

    def values(self) -> dict[str, Value]:
        """Of the knobs that move anything in this run."""
        values = {}
        for knob, units in self._targets.items():
            name, unit = next(iter(units.items()))
            value = self._current[name]
            value = round(value * unit, 6) if isinstance(value, float) else value
            values[knob] = self._vehicle.max_speed if self._is_no_cap(knob, value) else value
        specs = TuningSettings.specs()
        return {knob: specs[knob].nearest(value) for knob, value in values.items()}

    def specs(self) -> dict[str, ParamSpec]:
        """With sliders that suit the vehicle. A knob that moves nothing is not live."""
        car, values = self._vehicle, self.values()
        sliders = {
            "speed_cap": (0.0, car.max_speed),
            "grip": (0.3 if "vehicle_estimator.grip_share" in self._current else 0.1, 0.98),
            "wall_margin": (0.0, min(1.5 * car.width, 5.0)),
            "obstacle_margin": (0.0, 2 * car.width),
            "following_gap": (car.length / 2, 6 * car.length),
            "stop_margin": (0.0, min(car.length, 10.0)),
        }
        return {
            knob: replace(spec, slider=sliders.get(knob), live=knob in values)
            for knob, spec in TuningSettings.specs().items()
        }

    def assignments(self, knob: str, value: Value) -> dict[str, Value]:
        """They may lie beyond a target's limits."""
        units = self._targets.get(knob, {})
        if not (units and isinstance(value, float)):
            return dict.fromkeys(units, value)
        first, first_unit = next(iter(units.items()))
        change = value - float(self._current[first]) * first_unit
        moved: dict[str, Value] = {
            name: round(float(self._current[name]) + change / unit, 6) for name, unit in units.items()
        }
        if (brake := "vehicle.emergency_brake") in moved:  # asking for more grip must not shorten a stop
            moved[brake] = min(float(moved[brake]), self._first_brake)
        return moved

    def follow(self, changes: Mapping[str, Value]) -> None:
        self._current |= {name: value for name, value in changes.items() if name in self._current}

    def _is_no_cap(self, knob: str, value: Value) -> bool:
        return knob == "speed_cap" and float(value) > self._vehicle.max_speed


class TuningStage(Stage[TuningSettings]):
    """The settings for a track day. Each starts at the run's own value, and reaches every node concerned."""

    settings_type = TuningSettings
    background = keeps_own_time = True

    def __init__(self, settings: TuningSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._knobs = Knobs(setup.node_values, setup.vehicle)
        settings.update(self._knobs.values())
        self._shown = settings.values()
        #: All that has been changed, so that a node which starts late or again gets it too.
        self._assigned: dict[str, Value] = {}
        self.subscribe(topics.SETTING_CHANGES, self._on_changes)
        self.advertise(topics.TUNING)

    def parameters(self) -> dict[str, ParamSpec]:
        return self._knobs.specs()

    def settings_changed(self) -> None:
        values, before = self.settings.values(), dict(self._assigned)
        for knob, value in values.items():
            if value != self._shown[knob]:
                self._assigned |= self._knobs.assignments(knob, value)
        self._knobs.follow(self._assigned)
        self._shown = values
        if self._assigned != before:
            self.publish(topics.TUNING, SettingChanges(dict(self._assigned)))

    def _on_changes(self, changes: SettingChanges, now: float) -> None:
        """A target was set on its own node. Its knob must follow, or a nudge would jump back from there."""
        before = self._knobs.values()
        self._knobs.follow(changes.values)
        self._assigned |= {name: value for name, value in changes.values.items() if name in self._assigned}
        moved = {knob: value for knob, value in self._knobs.values().items() if value != before[knob]}
        if moved or self._assigned.keys() & changes.values.keys():
            self._shown |= moved
            own = {f"tuning.{knob}": value for knob, value in moved.items()}
            self.publish(topics.TUNING, SettingChanges(self._assigned | own))
