"""The CARLA adapter as a stage."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.opendrive import is_opendrive
from chicane_common.maps.town import Town
from chicane_common.maps.town_io import read_town
from chicane_common.messages import Command, Obstacles, Odometry, Scan, Score, Status, Trajectory, Transform
from chicane_common.messages.detections import Detection, Detections, MappedLight
from chicane_common.messages.pedals import Pedals
from chicane_common.runtime import topics
from chicane_common.runtime.params import Settings, param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing.object_lists import on_our_level
from chicane_platforms.carla import bridge
from chicane_platforms.carla.car import Control, EgoCar
from chicane_platforms.carla.lights import TriggerBox, facing, mapped_stop_lines, stop_lines
from chicane_platforms.carla.steering import SteeringGain
from chicane_platforms.carla.ticks import TickSync
from chicane_platforms.pedal_car import REST_SPEED, PedalWatchdog, require_messages

log = logging.getLogger(__name__)
CONTACT_GAP = 1.0  # s; collision events closer together are one contact
LIGHTS_TIMEOUT = 5.0  # s before the warning of missing lights
GOAL_TOLERANCE = 2.0  # car lengths; the waypoint publisher ends a route at the nearest lane
GAIN_SPEED = 6.0  # m/s at which the steering gain is reported,
GAIN_CHANGE = 0.1  # each time that it has changed by this share


@dataclass
class CarlaSettings(Settings):
    timeout: float = param(0.5, "Brake when pedals are silent this long, in simulated time", "s", (0.05, 5.0))
    tick_patience: float = param(
        0.4, "The longest that a tick waits for the stack, by the wall clock", "s", (0.01, 0.9)
    )
    lamp_height: float = param(2.5, "Height of a light's housing, for the camera's search", "m", (0.5, 15.0))
    role: str = param("", "The ego vehicle's role name; empty to find it among the topics", live=False)


class CarlaStage(Stage[CarlaSettings]):
    """Drives CARLA's ego vehicle through the ros-bridge, and passes on its pose, objects and lights."""

    settings_type = CarlaSettings
    # A bridge that waits for a command stops its clock, and must still be answered.
    keeps_own_time = True

    def __init__(self, settings: CarlaSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        require_messages("carla_msgs", "build carla-simulator/ros-carla-msgs and source that workspace")
        require_messages("derived_object_msgs", "apt install ros-$ROS_DISTRO-derived-object-msgs")
        self._watchdog, self._ticks = PedalWatchdog(setup.vehicle), TickSync()
        self._car: EgoCar | None = None
        self.steering = SteeringGain(setup.vehicle)
        self._steer, self._reported_gain, self._is_manual = 0.0, 1.0, False
        self._town = read_town(setup.map) if is_opendrive(setup.map) else Town()
        self._route: Polyline | None = None
        self._boxes: list[TriggerBox] | None = None
        self._colours: dict[int, str] = {}
        self._placed_lights: set[int] = set()
        self._goals, self._goal_is_sent = setup.goal_points, False
        self._sent_at = self._collided_at = -math.inf
        self._lights_due = math.inf
        self._speed, self._contacts, self._stopped = 0.0, 0, False
        self.subscribe(bridge.VEHICLE_INFO, self._on_car)
        self.subscribe(bridge.ODOMETRY, self._on_tick)
        self.subscribe(bridge.OBJECTS, self._on_objects)
        self.subscribe(bridge.COLLISION, self._on_collision)
        self.subscribe(bridge.LIGHT_BOXES, self._on_boxes)
        self.subscribe(bridge.LIGHT_COLOURS, self._on_colours)
        self.subscribe(bridge.OVERRIDE, self._on_override)
        self.subscribe(topics.ROUTE, self._on_route)
        self.subscribe(topics.SCAN, self._on_scan)
        self.subscribe(topics.DRIVE, self._on_drive)
        self.subscribe(topics.PEDALS, self._on_pedals)
        self.advertise(bridge.CONTROL, bridge.GOAL, topics.ODOM, topics.OBJECTS, topics.DBW_ENABLED)
        self.advertise(
            topics.LIGHT_MAP, topics.STOP_LINES, topics.LIGHT_STATES, topics.TF, topics.SCORE, topics.STATUS
        )
        self.needs += [bridge.VEHICLE_INFO, bridge.ODOMETRY]
        self.every(0.05, self._on_timer)

    def wind_down(self, now: float) -> bool:
        """Passes on the gate's stop, which steers while it brakes."""
        return abs(self._speed) < REST_SPEED or not self._watchdog.is_fresh(
            self._ticks.time, self.settings.timeout
        )

    def stop(self, now: float) -> None:
        control = self._control(self._watchdog.brake(self._ticks.time))
        self.publish(bridge.CONTROL, replace(control, brake=1.0, hand_brake=abs(self._speed) < REST_SPEED))
        self._stopped = True

    def _on_car(self, car: EgoCar, now: float) -> None:
        self._car = car if car.max_steer > 0 else None
        problem = car.mismatch(self.setup.vehicle) if self._car else "vehicle_info has no wheel that steers"
        if problem:
            self._warn("wrong_vehicle", problem)

    def _on_override(self, manual: bool, now: float) -> None:
        self._is_manual = manual
        self.publish(topics.DBW_ENABLED, not manual)

    def _learn_steering(self, car: EgoCar, state: Odometry) -> None:
        if self._is_manual or abs(state.stamp - self._collided_at) < CONTACT_GAP:
            return
        self.steering.update(-self._steer * car.max_steer, state)
        if abs((gain := self.steering.at(GAIN_SPEED)) / self._reported_gain - 1) > GAIN_CHANGE:
            self._reported_gain = gain
            detail = f"the wheels reach {gain:.0%} of the angle in vehicle_info, which is allowed for"
            self.publish(topics.STATUS, Status(state.stamp, "carla", "steering_gain", detail))

    def _on_tick(self, odometry: Odometry, now: float) -> None:
        self._ticks.begin(odometry.stamp, self._watchdog.is_fresh(odometry.stamp, self.settings.timeout))
        self._speed = odometry.speed
        if self._car is None:
            return
        state = self._car.at_rear_axle(odometry, self.setup.vehicle)
        self.publish(topics.ODOM, replace(state, child_frame=self.setup.base_frame))
        if self.has_readers(topics.TF):
            self.publish(topics.TF, [Transform(state.stamp, "map", self.setup.base_frame, state.pose)])
        self._learn_steering(self._car, state)
        self._publish_light_states(state.stamp)
        self._send_goal(state.pose)
        if self._ticks.is_free_running and not self._watchdog.is_fresh(state.stamp, self.settings.timeout):
            self._send_control(now)
        self._send_control_if_due(now)

    def _on_scan(self, scan: Scan, now: float) -> None:
        self._ticks.scan_stamp = scan.stamp
        self._send_control_if_due(now)

    def _on_drive(self, command: Command, now: float) -> None:
        self._ticks.command_stamp = command.stamp
        self._send_control_if_due(now)

    def _on_pedals(self, pedals: Pedals, now: float) -> None:
        self._watchdog.update(pedals, pedals.stamp)
        self._ticks.pedals_stamp = pedals.stamp
        if self._ticks.is_free_running or self._ticks.is_due:
            self._send_control(now)

    def _on_timer(self, now: float) -> None:
        if abs(now - self._sent_at) >= self.settings.tick_patience:
            self._send_control(now)

    def _send_control_if_due(self, now: float) -> None:
        if self._ticks.is_due:
            self._send_control(now)

    def _send_control(self, now: float) -> None:
        if not self._stopped:
            self._sent_at, self._ticks.is_answered = now, True
            pedals = self._watchdog.pedals(self._ticks.time, self.settings.timeout)
            control = self._control(pedals)
            self._steer = control.steer
            self.publish(bridge.CONTROL, control)

    def _control(self, pedals: Pedals) -> Control:
        if self._car is None:
            return Control(pedals.stamp)
        return self._car.control(pedals, self.setup.vehicle, self.steering.at(self._speed))

    def _on_objects(self, objects: Obstacles, now: float) -> None:
        if self._car:
            ours = next((item for item in objects.items if item.id == self._car.id), None)
            others = replace(objects, items=tuple(item for item in objects.items if item is not ours))
            if ours and ours.z is not None:
                others = on_our_level(others, ours.pose, ours.z)
            self.publish(topics.OBJECTS, others)

    def _on_collision(self, stamp: float, now: float) -> None:
        if abs(stamp - self._collided_at) > CONTACT_GAP:
            self._contacts += 1
            self.publish(topics.SCORE, Score(stamp, contacts=self._contacts))
        self._collided_at = stamp

    def _on_route(self, route: Trajectory, now: float) -> None:
        if not self._town.lanes:
            self._route = Polyline(route.points, route.closed) if len(route.points) > 1 else None
            self._place_lights()

    def _on_boxes(self, boxes: list[TriggerBox], now: float) -> None:
        self._boxes = boxes
        self._place_lights()

    def _on_colours(self, colours: dict[int, str], now: float) -> None:
        self._colours = colours

    def _place_lights(self) -> None:
        if self._boxes is not None and self._town.lanes:
            found = list(mapped_stop_lines(self._boxes, self._town.lights))
        elif self._boxes is not None and self._route:
            found = list(stop_lines(self._boxes, self._route))
        else:
            return
        height = self.settings.lamp_height
        lights = {box.light_id: MappedLight(box.light_id, facing(box, line), height) for box, line in found}
        self._placed_lights = set(lights)
        self.publish(topics.LIGHT_MAP, list(lights.values()))
        self.publish(topics.STOP_LINES, [MappedLight(box.light_id, line, 0.0) for box, line in found])

    def _publish_light_states(self, stamp: float) -> None:
        """At every tick: the bridge publishes only on a change, and the rules stop on a timeout."""
        if not self.has_readers(topics.LIGHT_STATES):
            return
        colours = ((light, self._colours.get(light, "unknown")) for light in sorted(self._placed_lights))
        items = (Detection("traffic_light", (0, 0, 0, 0), state=c, light_id=light) for light, c in colours)
        self.publish(topics.LIGHT_STATES, Detections(stamp, tuple(items)))
        self._lights_due = min(self._lights_due, stamp + LIGHTS_TIMEOUT)
        if self._boxes is None and stamp > self._lights_due:
            self._boxes = []
            self._warn("no_lights", "no lights are known: is sensor.pseudo.traffic_lights in objects.json?")

    def _send_goal(self, pose: Pose) -> None:
        if not self._goals:
            return
        near = math.dist(pose[:2], self._goals[0]) < GOAL_TOLERANCE * self.setup.vehicle.length
        if self._goal_is_sent and near and abs(self._speed) < REST_SPEED:
            self._goals, self._goal_is_sent = self._goals[1:], False
        elif not self._goal_is_sent and self.has_readers(bridge.GOAL):
            self._goal_is_sent = True
            self.publish(bridge.GOAL, Pose(*self._goals[0], 0.0))

    def _warn(self, state: str, detail: str) -> None:
        log.warning("%s", detail)
        self.publish(topics.STATUS, Status(self._ticks.time, "carla", state, detail))
