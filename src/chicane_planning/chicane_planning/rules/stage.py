"""The traffic rules as a stage."""

from __future__ import annotations

import math

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.town_io import read_town
from chicane_common.maps.town_lanes import lanes_of
from chicane_common.messages import Obstacles, Odometry, Status, Trajectory
from chicane_common.messages.detections import Detections
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup, Stage
from chicane_planning.rules.braking import Braking, Halt, halting
from chicane_planning.rules.machine import TrafficRules
from chicane_planning.rules.people import passing_limits
from chicane_planning.rules.road_users import Demand, RoadUsers
from chicane_planning.rules.settings import RulesSettings
from chicane_planning.rules.stops import Stop, StopFinder
from chicane_planning.rules.sweep import Sweep
from chicane_planning.traffic.prediction import is_person

OBSTACLE_TIMEOUT = 1.0  # s; older obstacles are dropped, and the safety gate still sees what is there
HINDERED_SHARE = 0.9  # of the planned speed, below which somebody holds us back
HINDRANCE_HOLD = 0.5  # s for which they are still named, so that the state does not flicker


class RulesStage(Stage[RulesSettings]):
    """Slows the path for lights, signs and other road users, and says for whom the car waits."""

    settings_type = RulesSettings

    def __init__(self, settings: RulesSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._town = read_town(setup.lanes, setup.waypoints, setup.route_format)
        self.rules = TrafficRules(settings, setup.vehicle)
        self._finder = StopFinder(settings, setup.vehicle, self._town)
        self._state: Odometry | None = None
        self._graph = lanes_of(self._town, setup.vehicle, settings.keep)
        self._road_users = RoadUsers(settings, setup.vehicle, self._town, self._graph, self._finder.colour_at)
        self._obstacles, self._obstacles_at = Obstacles(0.0), -math.inf
        self._hindrance, self._hindered_at = "", -math.inf
        self._path_is_blocked, self._last_status = False, ("", "")
        # Where the platform reports the lights there may be no camera, so signs count once received.
        expected = ("lights", "signs") if settings.light_source == "camera" else ("lights",)
        self._received_at = dict.fromkeys(expected, -math.inf)
        self.subscribe(topics.POSE, self._on_pose)
        self.subscribe(
            topics.LIGHT_STATES if settings.light_source == "platform" else topics.LIGHTS, self._on_lights
        )
        self.subscribe(topics.STOP_LINES, lambda lines, _: self._finder.set_platform_lines(lines))
        self.subscribe(topics.SIGNS, self._on_signs)
        self.subscribe(topics.OBSTACLES, self._on_obstacles)
        self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.PATH, self._on_path)
        self.advertise(topics.TRAJECTORY, topics.LIGHT_MAP, topics.RULES, topics.STATUS)

    def start(self, now: float) -> None:
        if self._town.lights and not (self._town.lanes and self.settings.light_source == "platform"):
            self.publish(topics.LIGHT_MAP, [light.light for light in self._town.lights])

    def _on_pose(self, state: Odometry, now: float) -> None:
        self._state = state

    def _on_obstacles(self, obstacles: Obstacles, now: float) -> None:
        self._obstacles, self._obstacles_at = obstacles, now

    def _on_status(self, status: Status, now: float) -> None:
        if status.node == "planner":
            self._path_is_blocked = status.state in ("following", "blocked")

    def _on_lights(self, detections: Detections, now: float) -> None:
        self._received_at["lights"] = now
        if self._state:
            self._finder.on_lights(detections, self._state.pose_at(detections.stamp), now)

    def _on_signs(self, detections: Detections, now: float) -> None:
        self._received_at["signs"] = now
        if self._state:
            self._finder.on_signs(detections, self._state.pose_at(detections.stamp), now)

    def _on_path(self, path: Trajectory, now: float) -> None:
        if self._state is None:
            return
        if path.speeds.min() < 0:
            self.publish(topics.TRAJECTORY, path)
            return
        vehicle, line = self.setup.vehicle, Polyline(path.points, closed=False)
        centre: Pose = self._state.pose.ahead(vehicle.cg_to_rear)
        along, _ = line.project(centre.x, centre.y, 0.0, 2 * vehicle.length)
        if self._camera_timed_out(now):
            self.rules.halt_blind(now)
            run = self._state.speed**2 / (3 * self.settings.comfortable)
            at = along + run - vehicle.length / 10
            self.publish(topics.TRAJECTORY, halting(path, line, at, self.settings.comfortable))
            self._publish_status(None, now)
            return
        self._obey(path, line, along, centre, self._state.speed, now)

    def _obey(
        self, path: Trajectory, line: Polyline, along: float, centre: Pose, speed: float, now: float
    ) -> None:
        settings, vehicle = self.settings, self.setup.vehicle
        stops, braking = (
            self._finder.ahead(line, along, centre, now),
            Braking(line, along, speed, settings, vehicle),
        )
        others = self._obstacles.items if abs(now - self._obstacles_at) < OBSTACLE_TIMEOUT else ()
        demands: list[Demand] = []
        if stops or others:
            graph = self._graph if others else None
            sweep = Sweep(line, path.speeds, along, speed, settings.deceleration, vehicle, graph)
            stops = [stop._replace(eta=sweep.time_to(stop.to_line)) for stop in stops]
            demands = self._road_users.demands(sweep, others, now)
            for limit in passing_limits(sweep, others, vehicle):
                path = braking.slowed(path, *limit)
        self._note_hindrance(demands, float(line.interpolate(path.speeds, along)), stops, now)
        stop = self.rules.update(stops, speed, self._path_is_blocked or bool(self._hindrance), now)
        halts = [demand.halt for demand in demands]
        if stop:
            spare = min(stop.to_line - stop.distance, settings.line_gap) / 2
            halts.append(Halt(stop.distance, stop.distance + spare))
        self.publish(topics.TRAJECTORY, braking.halted(path, halts))
        self._publish_status(stop, now)

    def _note_hindrance(self, demands: list[Demand], planned: float, stops: list[Stop], now: float) -> None:
        """Who keeps us below the planned speed, unless a light or a sign would stop us sooner anyway."""
        vehicle = self.setup.vehicle
        ruled = (stop.distance - vehicle.length / 2 for stop in stops if self.rules.holds_at(stop))
        within = min((HINDERED_SHARE * planned) ** 2 / (2 * self.settings.deceleration), *ruled, math.inf)
        first = min(demands, key=lambda demand: demand.halt.distance, default=None)
        if first and (first.halt.distance < within or self._path_is_blocked):
            kind = "person" if is_person(first.item, vehicle) else "car"
            self._hindrance, self._hindered_at = f"{kind} {first.item.id}, {first.cause}", now
        elif abs(now - self._hindered_at) > HINDRANCE_HOLD:
            self._hindrance = ""

    def _camera_timed_out(self, now: float) -> bool:
        timeout, times = self.settings.camera_timeout, self._received_at.values()
        return timeout > 0 and any(abs(now - time) > timeout for time in times)

    def _publish_status(self, stop: Stop | None, now: float) -> None:
        state = self.rules.state.value
        detail = self._hindrance if state == "yielding" else ""
        if (state, detail) != self._last_status:
            self._last_status = state, detail
            if stop and state not in ("driving", "yielding"):
                detail = f"{stop.key} {stop.colour}".strip() + f", {stop.to_line:.1f} m ahead"
            for topic in (topics.RULES, topics.STATUS):
                self.publish(topic, Status(now, "rules", state, detail))
