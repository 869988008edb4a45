"""Resolve what the user asked for into one profile: which stages run, and with which settings."""

from __future__ import annotations

import json
import logging
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from chicane_bringup.layers import Layer, assignments_layer, read_layer
from chicane_bringup.options import RunOptions
from chicane_bringup.registry import STAGES, stage_type
from chicane_bringup.town_setup import complete_town_setup, default_vehicle, limit_roaming, town_mode
from chicane_bringup.tuning import Knobs, TuningSettings, targets
from chicane_common.errors import InputError, unknown_name
from chicane_common.files.entries import as_number
from chicane_common.files.resources import locate
from chicane_common.maps.map_io import load_map
from chicane_common.maps.route_start import start_on_route
from chicane_common.maps.track import find_track
from chicane_common.maps.waypoint_io import read_route
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.params import Settings, Value, param
from chicane_common.runtime.stage import Setup, Stage, addressed
from chicane_common.runtime.topics import SECOND_NAME

__all__ = ["PlatformTraits", "Profile", "RunOptions", "resolve"]
ROLE = "{role}"


@dataclass
class PlatformTraits(Settings):
    simulated: bool = param(
        False, "Our simulator is the car, so DDS is kept on loopback in a domain of its own"
    )
    sim_time: bool = param(False, "Nodes follow /clock")
    vehicle: str = param("f1tenth", "The vehicle to use when none is named")
    map_topic: str = param("", "The topic to take the map from when a mode needs one and none is named")
    learn: bool = param(False, "Learn the car while driving, unless told not to")
    opendrive_topic: str = param("", "Likewise for a town's OpenDRIVE map, as carla_msgs/CarlaWorldInfo")


@dataclass
class Profile:
    setup: Setup
    nodes: dict[str, Settings]
    topics: dict[str, str]
    platform: PlatformTraits
    #: With a leading slash, or empty.
    namespace: str = ""

    def topic_name(self, ours: str) -> str:
        """The full name that one of our topics has on the graph."""
        name = self.topics.get(ours, ours)
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def topic_names(self, ours: str) -> list[str]:
        """With its second name, if the platform has one."""
        return [
            self.topic_name(name)
            for name in (ours, ours + SECOND_NAME)
            if name == ours or name in self.topics
        ]

    def build_stages(self) -> dict[str, Stage[Any]]:
        return {name: stage_type(name)(settings, self.setup) for name, settings in self.nodes.items()}

    def lockstep(self, now: float = 0.0) -> Lockstep:
        return Lockstep(self.build_stages(), now)


def resolve(options: RunOptions, to_run: bool = True) -> Profile:
    """Later layers win: vehicle, mode, platform, options, the user's files, then `--set`.

    A profile that is not `to_run` is only looked at, so it does not wait for the platform's map.
    """
    platform, traits = read_platform(options.platform)
    users = [read_layer(locate("settings", "config/settings", file)) for file in options.settings_files]
    users.append(assignments_layer(options.assignments))
    _fill_in_role(platform, users)
    if (
        to_run
        and traits.opendrive_topic
        and options.mode == "city"
        and not (options.map or options.waypoints)
    ):
        from chicane_bringup.ros.platform_opendrive import fetch_opendrive

        options = replace(
            options, map=fetch_opendrive(traits.opendrive_topic, platform.topics.get("waypoints", ""))
        )
    mode_name = town_mode(options)
    if not (options.map or options.waypoints):
        mode_name = platform.defaults.get("without_route", {}).get(mode_name, mode_name)
    traits.vehicle = default_vehicle(options, traits.vehicle)
    vehicle = read_layer(locate("vehicle", "config/vehicles", options.vehicle or traits.vehicle))
    amendments = [vehicle] if vehicle.amends else []
    own_car = {} if options.vehicle and not amendments else platform.defaults.get("vehicle", {})
    mode = read_layer(mode_file := locate("mode", "config/profiles", mode_name))
    layers = [
        read_layer(locate("vehicle", "config/vehicles", traits.vehicle)) if amendments else vehicle,
        Layer(platform.source, settings={f"vehicle.{name}": value for name, value in own_car.items()}),
        mode,
        platform,
        *amendments,
        *([read_layer(locate("camera", "config/cameras", options.camera))] if options.camera else []),
        _options_layer(options, traits, mode),
        *users,
    ]
    wanted = {"safety_gate", "backstop", "tuning", "reporter"}.union(*(layer.nodes for layer in layers))
    if _learns(layers):
        wanted.add("vehicle_estimator")
    nodes = {name: stage_type(name).settings_type() for name in STAGES if name in wanted}
    profile = Profile(Setup(), nodes, {}, traits, parse_namespace(options.namespace))
    if profile.namespace:  # a TF tree of its own, as in Nav2, and for a simulation a clock of its own
        profile.topics = {f"/{name}": name for name in ("tf", "tf_static", *["clock"] * traits.simulated)}
    for layer in layers:
        _apply(layer, profile, only_running=layer is layers[-1])
    if (profile.setup.learn or options.sim_vehicle) and "dbw" not in nodes:
        profile.setup.vehicle.ramp_stops = True  # a car that is not known may well ignore a deceleration
    if profile.setup.explore and (options.waypoints or (options.map and not traits.simulated)):
        raise InputError("makes its own map and line: leave out --map and --waypoints", "--mode explore")
    if to_run:
        _say_how_files_were_read(profile.setup, layers)
        _prepare_for_platform(profile, platform)
    if "rules" in nodes:
        complete_town_setup(profile.setup, traits.simulated, wants_goals="mission" in nodes)
        limit_roaming(profile.setup, nodes)
    if traits.simulated and "planner" in nodes:
        _put_on_start_line(profile.setup)
    profile.setup.mode = mode_name if mode_name == mode_file.stem else str(mode_file)
    profile.setup.node_settings = json.dumps(notable := _notable_values(profile))
    nodes["tuning"].update(Knobs(notable, profile.setup.vehicle).values())
    return profile


def read_platform(name: str) -> tuple[Layer, PlatformTraits]:
    platform, traits = read_layer(locate("platform", "config/platforms", name)), PlatformTraits()
    _update(traits, platform.platform, platform)
    return platform, traits


def _fill_in_role(platform: Layer, users: list[Layer]) -> None:
    """CARLA's topics hold the ego vehicle's role name."""
    if not any(ROLE in name for name in platform.topics.values()):
        return
    role = ""
    for layer in (platform, *users):
        if not re.fullmatch(
            r"([A-Za-z_]\w*)?", role := str(layer.settings.get("carla.role", role)), re.ASCII
        ):
            raise layer.error(f"carla.role must be letters, digits and _, not '{role}'", "carla.role")
    if not role:
        from chicane_bringup.ros.carla_role import find_role

        platform.settings["carla.role"] = role = find_role()
    platform.topics = {ours: theirs.replace(ROLE, role) for ours, theirs in platform.topics.items()}


def _learns(layers: list[Layer]) -> bool:
    given = [layer.settings["setup.learn"] for layer in layers if "setup.learn" in layer.settings]
    return bool(given and Setup.specs()["learn"].parse("setup.learn", given[-1]))


def parse_namespace(text: str) -> str:
    name = text.strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(f"the namespace '{text}' must be letters, digits and _, and not begin with a digit")
    return f"/{name}" if name else ""


def _say_how_files_were_read(setup: Setup, layers: list[Layer]) -> None:
    log = logging.getLogger(__name__)
    for layer in layers:
        if layer.reading:
            log.warning("%s", layer.reading)
    if setup.waypoints:
        reading = read_route(setup.waypoints, setup.route_format).reading
        log.warning("Route: %s.%s", reading, "" if setup.route_format else " --route-format overrides this.")
    elif setup.route_format:
        raise InputError("describes a file of waypoints: give one with --waypoints", "--route-format")


def _prepare_for_platform(profile: Profile, platform: Layer) -> None:
    setup, log = profile.setup, logging.getLogger(__name__)
    cap = profile.nodes["safety_gate"].values()["speed_cap"]
    if cap == platform.settings.get("safety_gate.speed_cap"):
        log.warning(
            "The speed is capped at %g m/s for a first run. Raise it with --set safety_gate.speed_cap=SPEED.",
            cap,
        )
    if profile.platform.map_topic and "planner" in profile.nodes and not (setup.map or setup.explore):
        from chicane_bringup.ros.platform_map import fetch_map

        try:
            setup.map = str(fetch_map(profile.topic_name(profile.platform.map_topic)))
        except InputError as error:
            if not (
                setup.waypoints or ("route" in profile.nodes and profile.nodes["route"].values()["from_plan"])
            ):
                raise
            log.warning("Following the route without a map, as %s.", error)


def _options_layer(options: RunOptions, traits: PlatformTraits, mode: Layer) -> Layer:
    default_map = mode.defaults.get("map", "" if options.waypoints else "circuit")
    map_name = options.map or (str(default_map) if traits.simulated else "")
    map_file = locate("map", "maps", map_name) if map_name else None
    settings: dict[str, Any] = {
        "setup.map": str(map_file or ""),
        "setup.waypoints": str(Path(options.waypoints).expanduser().resolve()) if options.waypoints else "",
        "setup.route_format": options.route_format,
        "setup.lanes": str(Path(options.lanes).expanduser().resolve()) if options.lanes else "",
        "setup.goals": options.goals,
        "setup.start": options.start,
        "setup.seed": options.seed,
        "reporter.folder": options.output,
        "reporter.title": f"{Path(map_name or options.waypoints or options.platform).stem}, {options.mode}",
    }
    if options.learn is not None or traits.learn or options.sim_vehicle:  # else a vehicle file may ask for it
        settings["setup.learn"] = options.learn is not False
    if options.laps is not None:
        settings["simulator.laps"] = options.laps
    for name in ("obstacles", "opponents"):
        if count := getattr(options, name):
            if not traits.simulated:
                raise InputError(f"--{name} needs our own simulator, not the platform '{options.platform}'")
            settings[f"simulator.{name}"] = count
    if options.sim_vehicle:
        if not traits.simulated:
            raise InputError(f"--sim-vehicle needs our own simulator, not the platform '{options.platform}'")
        file = Path(options.sim_vehicle).expanduser()
        settings["simulator.sim_vehicle"] = str(file.resolve()) if file.is_file() else options.sim_vehicle
    if options.controller:
        settings["controller.type"] = options.controller
    if traits.simulated and not map_file:
        settings |= {"simulator.true_pose": True, "localizer.source": "platform"}
    recorders = {
        "recorder": ("folder", options.record),
        "waypoint_recorder": ("file", options.record_waypoints),
    }
    settings |= {f"{node}.{name}": path for node, (name, path) in recorders.items()}
    nodes = [node for node, (_, path) in recorders.items() if path]
    nodes += ["live"] * options.live
    if options.waypoints and "lane_planner" in mode.nodes:
        nodes.append("route")
        settings["simulator.true_pose"] = True
    if options.record_waypoints and map_file:
        nodes.append("localizer")
        settings["simulator.publish_map_frame"] = False
    return Layer("the options", nodes, settings)


def _put_on_start_line(setup: Setup) -> None:
    """With no start given, the car is put where a user would put it, and told so as a user would tell it."""
    if setup.start or not setup.map:
        return
    if setup.waypoints:
        start = start_on_route(
            read_route(setup.waypoints, setup.route_format), load_map(setup.map), setup.vehicle
        )
    else:
        start = find_track(load_map(setup.map), setup.vehicle.width / 2).start
    setup.start = ",".join(map(str, start))


def _apply(layer: Layer, profile: Profile, only_running: bool) -> None:
    """A file may hold settings for nodes that this run does not use; a `--set` for one is a mistake."""
    sections: dict[str, Settings] = {
        "vehicle": profile.setup.vehicle,
        "camera": profile.setup.camera,
        "setup": profile.setup,
        **profile.nodes,
    }
    by_target: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in layer.settings.items():
        target, _, parameter = name.partition(".")
        by_target[target][parameter] = value
    turned = by_target.pop("tuning", {})
    for target, changes in by_target.items():
        if target in sections:
            _update(sections[target], changes, layer, target)
        elif only_running or target not in STAGES:
            valid = sections if only_running else {**sections, **STAGES}
            first = f"{target}.{next(iter(changes))}".rstrip(".")
            raise layer.error(unknown_name("node in this run", target, valid).cause, first)
    if turned:
        assignments = _turn_knobs(turned, layer, profile, only_running)
        for target, settings in sections.items():
            settings.update(addressed(assignments, target, settings))
    if "safety_gate.ramp_stops" in layer.settings:  # the name in release 0.1.0
        profile.setup.vehicle.update({"ramp_stops": sections["safety_gate"].values()["ramp_stops"]})
    for name in layer.topics:
        profile.topics.pop(name + SECOND_NAME, None)
    profile.topics |= layer.topics


def _turn_knobs(turned: dict[str, Any], layer: Layer, profile: Profile, strict: bool) -> dict[str, Value]:
    """The tuning node keeps no values of its own: each goes to the parameters that it moves."""
    knobs, wanted = Knobs(_notable_values(profile), profile.setup.vehicle), TuningSettings()
    _update(wanted, turned, layer, "tuning")
    current = knobs.values()
    assignments: dict[str, Value] = {}
    for knob in turned:
        if strict and knob not in current:
            raise layer.error(f"tuning.{knob} moves nothing in this mode", f"tuning.{knob}")
        if (value := getattr(wanted, knob)) != current.get(knob) or knob == "speed_cap":
            assignments |= knobs.assignments(knob, value)
    return assignments


def _notable_values(profile: Profile) -> dict[str, Value]:
    tunable = {name for units in targets(profile.setup.vehicle).values() for name in units}
    return {
        f"{node}.{name}": value
        for node, settings in profile.nodes.items()
        if node not in ("tuning", "reporter", "live", "recorder", "waypoint_recorder")
        for (name, value), spec in zip(settings.values().items(), settings.specs().values(), strict=True)
        if value != spec.default or f"{node}.{name}" in tunable
    }


def _update(settings: Settings, changes: dict[str, Any], layer: Layer, target: str = "") -> None:
    specs, parsed, name = settings.specs(), {}, ""
    try:
        for name, value in changes.items():
            if name not in specs:
                raise unknown_name("parameter", name, specs)
            has_decimal_comma = "," in str(value) and not math.isnan(as_number(value))
            if has_decimal_comma and not isinstance(specs[name].default, str):
                value = as_number(value)
            parsed[name] = specs[name].parse(name, value)
        # Values that are wrong only together are told on the line of the last.
        settings.update(parsed)
    except InputError as error:
        cause = f"{target}: {error.cause}" if target else error.cause
        raise layer.error(cause, f"{target}.{name}".strip(".")) from None
