"""One car on one map, with its sensors and its score."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.messages import Odometry, Scan
from chicane_common.runtime.params import group, param
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_sim.actors import Actors
from chicane_sim.car.car import TICK, Car
from chicane_sim.car.contact import Walls
from chicane_sim.car.sim_vehicle import SimVehicle
from chicane_sim.car.two_track_car import TwoTrackCar
from chicane_sim.race.course import Course, RouteCourse
from chicane_sim.race.field import Race
from chicane_sim.race.lane_keeping import LaneKeepingScorer
from chicane_sim.race.lane_traffic import LaneTraffic
from chicane_sim.race.obstacles import ObstacleSettings, place_obstacles
from chicane_sim.race.opponents import OpponentSettings
from chicane_sim.race.scoring import Rules, Scorer
from chicane_sim.rendering.scene import Scene
from chicane_sim.sensors.camera import CameraSettings, SimulatedCamera
from chicane_sim.sensors.lidar import Lidar, LidarSettings
from chicane_sim.sensors.odometry import Odometer, OdometrySettings
from chicane_sim.sensors.sweeping_lidar import SweepingLidar
from chicane_sim.sensors.vesc import SimulatedImu, WheelOdometer
from chicane_sim.town.scene import town_scene
from chicane_sim.town.scorer import TownSettings
from chicane_sim.town.world import TownPlan, TownWorld


@dataclass
class WorldSettings(Rules):
    lidar: LidarSettings = group(LidarSettings)
    camera: CameraSettings = group(CameraSettings)
    odometry: OdometrySettings = group(OdometrySettings)
    obstacles: int = param(0, "Still boxes round the lap, or parked cars in town", "", (0, 200), live=False)
    opponents: int = param(0, "Other cars in the race, or traffic in town", "", (0, 200), live=False)
    pedestrians: int = param(0, "People who cross the road in town", "", (0, 50), live=False)
    town: TownSettings = group(TownSettings)
    obstacle: ObstacleSettings = group(ObstacleSettings)
    opponent: OpponentSettings = group(OpponentSettings)


class Simulator:
    """Time starts at zero. After a contact the car and the actors stay put.

    Laps are counted along `centre`, if given: the centre line of the map's track, or a route.
    With a `plan` the world is a town, and is scored as one.
    With a `sim_vehicle` the car and its sensors are that one's, and `vehicle` gives only their sizes.
    """

    def __init__(
        self,
        settings: WorldSettings,
        vehicle: Vehicle,
        grid: OccupancyMap,
        start: Pose,
        centre: Polyline | RouteCourse | None = None,
        seed: int = 0,
        base_frame: str = "base_link",
        scene: Scene | None = None,
        camera: Camera | None = None,
        plan: TownPlan | None = None,
        sim_vehicle: SimVehicle | None = None,
    ) -> None:
        vehicle = copy.copy(vehicle)  # the stack changes its own as it learns
        require_clear_start(grid, vehicle, start)
        # A stream for each use, so that changing one leaves the others as they were.
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(7))
        lidar_random, odometry_random, obstacle_random, race_random, camera_random, *others = streams
        self.car: Car | TwoTrackCar
        self.imu: SimulatedImu | None = None
        if sim_vehicle:
            floor_random, imu_random = others
            self.car = TwoTrackCar(sim_vehicle, vehicle, start, floor_random)
            self.odometer: Odometer = WheelOdometer(
                settings.odometry, odometry_random, self.car, vehicle.wheelbase
            )
            self.imu = SimulatedImu(settings.odometry, imu_random, self.car)
            latency = sim_vehicle.scan_latency
            self._lidar: Lidar = SweepingLidar(settings.lidar, vehicle, grid, lidar_random, start, latency)
        else:
            self.car = Car(vehicle, start)
            self.odometer = Odometer(settings.odometry, odometry_random)
            self._lidar = Lidar(settings.lidar, vehicle, grid, lidar_random)
        course = Course(grid, centre) if isinstance(centre, Polyline) else centre
        self.scorer = Scorer(settings, course, start)
        self.time = 0.0
        self.truth = self.car.truth(self.time, base_frame)
        self._walls = Walls(grid, vehicle)
        self._vehicle, self._ticks, self._crashed = vehicle, 0, False
        self.actors = Actors()
        #: Each is called with the ego car's true state at the start of every tick, and moves its own actors.
        self.behaviours: list[Callable[[Odometry], None]] = []
        self.race: Race | None = None
        self.scene = town_scene(plan.town, vehicle, scene or Scene()) if plan else scene or Scene()
        self.camera: SimulatedCamera | None = None
        if settings.camera.enabled:
            camera = camera or Camera()
            self.camera = SimulatedCamera(settings.camera, camera, self.scene, grid, camera_random)
        lane = self.scene.lane
        self._lane_scorer = LaneKeepingScorer(lane, vehicle, start) if lane else None
        self._traffic: LaneTraffic | None = None
        self.town: TownWorld | None = None
        self._settings = settings
        if plan:
            self.town = TownWorld(settings.town, plan, self.scene, grid, vehicle, start, self.actors, seed)
            if any(crowd := (settings.obstacles, settings.opponents, settings.pedestrians)):
                self.town.populate(*crowd, course.centre if course else None, obstacle_random)
                self.behaviours.append(self.town.move)
        elif settings.pedestrians:
            raise InputError("pedestrians need a town: use `chicane city`")
        elif settings.obstacles or settings.opponents:
            if course is None:
                raise InputError("obstacles and opponents need a map with a loop, or waypoints")
            where = vehicle, grid, course.centre, course.locate(start) or 0.0
            for box in place_obstacles(settings.obstacles, settings.obstacle, *where, obstacle_random):
                self.actors.add(box)
            if settings.opponents and lane and lane.traffic_offset:
                count = settings.opponents
                self._traffic = LaneTraffic(count, lane, vehicle, start, self.actors, race_random)
                self.behaviours.append(self._traffic.step)
            elif settings.opponents:
                self.race = Race(settings.opponents, settings.opponent, *where, self.actors, race_random)
                self.behaviours.append(self.race.step)
        self._update_counts()
        copy.deepcopy(self.car).step()  # these two compile the remaining kernels
        self.scan()

    def command(self, steering: float, speed: float, deceleration: float = 0.0) -> None:
        self.car.command(steering, speed, deceleration)

    def step(self) -> None:
        """Move on by `TICK` seconds."""
        self._ticks += 1
        self.time = round(self._ticks * TICK, 9)
        if not self._crashed:
            for behaviour in self.behaviours:
                behaviour(self.truth)
            self.car.step()
            trail = self.car.trail
            contact = self._walls.first_contact(trail) or self.actors.first_contact(self._vehicle, trail)
            if contact:
                self.car.stop_at(contact)
                self._crashed = True
                for actor in self.actors:
                    actor.velocity = 0.0, 0.0
        self.truth = self.car.truth(self.time, self.truth.child_frame)
        if isinstance(self._lidar, SweepingLidar):
            self._lidar.follow(np.array([self.truth.pose]) if self._crashed else self.car.trail)
        self.odometer.update(self.truth)
        if not self.scorer.outcome:
            self._update_counts()
        self.scorer.update(self.time, self.truth.pose, self._crashed)
        if self.town and self.town.scorer.mission_is_open and self.scorer.outcome == "finished":
            self.scorer.outcome = "out_of_time"
        elif self.town:
            self.scorer.outcome = self.scorer.outcome or self.town.scorer.outcome

    def scan(self) -> Scan:
        return self._lidar.scan(self.time, self.truth.pose, self.actors)

    def _update_counts(self) -> None:
        if self.race:
            self.race.count_passes(self.scorer.progress)
        if others := self.race or self._traffic:
            self.scorer.counts["overtakes"] = others.overtakes
        if self.town:
            self.town.update(self.truth)
            self.scorer.counts.update(self.town.counts)
            self.scorer.patience = self._settings.town.patience
        if self._lane_scorer:
            self._lane_scorer.update(self.truth.pose)
            self.scorer.counts.update(self._lane_scorer.counts)


def require_clear_start(grid: OccupancyMap, vehicle: Vehicle, start: Pose) -> None:
    if Walls(grid, vehicle).first_contact(np.array([start], dtype=float)) is not None:
        place = f"{start.x:g},{start.y:g},{start.yaw:g}"
        raise InputError(f"at the start {place} the car touches a wall, unknown space or the map's edge")
