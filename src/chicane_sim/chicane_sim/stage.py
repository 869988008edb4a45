"""The simulator as a platform: commands in; clock, sensors, truth and score out."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps import OccupancyMap
from chicane_common.maps.map_io import load_map
from chicane_common.maps.route_start import start_on_route
from chicane_common.maps.town_io import read_town
from chicane_common.maps.town_places import default_start
from chicane_common.maps.track import NoLoopError, find_track
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import Command, Obstacles, Odometry, Trajectory, Transform
from chicane_common.messages.detections import Detections
from chicane_common.runtime import topics
from chicane_common.runtime.params import param
from chicane_common.runtime.stage import Setup, Stage
from chicane_common.sensing.object_lists import on_our_level
from chicane_sim.car.car import TICK, Car
from chicane_sim.car.sim_vehicle import load_sim_vehicle
from chicane_sim.race.course import RouteCourse
from chicane_sim.race.road import road_map
from chicane_sim.rendering.scene import Scene
from chicane_sim.rendering.scene_file import scene_of_map
from chicane_sim.sensors.lidar import LASER_FRAME
from chicane_sim.sensors.odometry import OdometryCovariance
from chicane_sim.simulator import Simulator, WorldSettings, require_clear_start
from chicane_sim.town.world import TownPlan

SCORE_PERIOD = 0.5  # s
MAX_PUBLISHED_CELLS = 2.1e6  # of a generated road's map
#: Every /clock message wakes every node, so the clock goes out no faster than the default lidar.
TICKS_PER_CLOCK = 2


@dataclass
class SimulatorSettings(WorldSettings):
    true_pose: bool = param(
        False, "Odometry is the true state in the map frame, as in gym and CARLA", live=False
    )
    publish_map_frame: bool = param(True, "Publish the true map to odom transform; off when a localiser does")
    pedals: bool = param(
        False, "The car is driven by pedals and a steering wheel, not by `drive`", live=False
    )
    road_width: float = param(
        0.0,
        "The road's width with no map and none in the file; 0 for 5.4 cars",
        "m",
        (0.0, 100.0),
        live=False,
    )
    sim_vehicle: str = param(
        "", "A car that the stack is not told about: a name, a file or random; empty for none", live=False
    )
    imu: bool = param(True, "A `sim_vehicle` has an IMU", live=False)
    true_objects: bool = param(False, "List the actors and the lights' colours, as CARLA does", live=False)


class SimulatorStage(Stage[SimulatorSettings]):
    """A car with a lidar, a camera and odometry, and the scoring of its run."""

    settings_type = SimulatorSettings
    keeps_own_time = True

    def __init__(self, settings: SimulatorSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not setup.map and not setup.waypoints:
            raise InputError("the simulator needs a map or waypoints")
        scene = (scene_of_map(setup.map) if setup.map else None) or Scene()
        plan = None
        if setup.lanes or setup.goals or settings.town.enabled:
            plan = TownPlan(read_town(setup.lanes, setup.waypoints, setup.route_format), setup.goal_points)
        self._grid, start, centre = self._town_world(plan) if plan else self._world(scene)
        world = setup.vehicle, self._grid, start, centre
        figures = load_sim_vehicle(settings.sim_vehicle, setup.seed) if settings.sim_vehicle else None
        self.simulator = Simulator(
            settings, *world, setup.seed, setup.base_frame, scene, setup.camera, plan, figures
        )
        self._imu = self.simulator.imu if settings.imu else None
        self._covariance = OdometryCovariance(settings.odometry)
        self._scan_phase = self._image_phase = self._score_due = 0.0
        self._pending: tuple[Odometry, Odometry] | None = None
        self._pending_actors: Obstacles | None = None
        if settings.pedals:
            if not isinstance(car := self.simulator.car, Car):
                raise InputError("is a 1:10 car, and cannot be driven by pedals", "--sim-vehicle")
            self.subscribe(topics.PEDALS, lambda pedals, _: car.press(pedals))
        else:
            self.subscribe(topics.DRIVE, self._on_drive)
        if town := self.simulator.town:
            scorer = town.scorer
            self.subscribe(topics.GOALS, lambda poses, _: scorer.set_goals(pose[:2] for pose in poses))
            self.subscribe(topics.GOAL, lambda pose, _: scorer.add_goal(pose[:2]))
        if settings.opponents:
            self.subscribe(topics.ROUTE, self._on_route)
        self.advertise(topics.CLOCK, topics.ODOM, topics.SCAN, topics.TF, topics.TF_STATIC)
        self.advertise(topics.TRUTH, topics.ACTORS, topics.MAP, topics.SCORE)
        if self._imu:
            self.advertise(topics.IMU)
        if settings.true_objects:
            self.advertise(topics.OBJECTS, topics.LIGHT_STATES)
        if settings.camera.enabled:
            self.advertise(topics.IMAGE, topics.CAMERA_INFO, topics.DEPTH, topics.DEPTH_INFO)
        self.every(TICK, self._tick)

    def start(self, now: float) -> None:
        vehicle, camera, base = self.setup.vehicle, self.setup.camera, self.setup.base_frame
        mount = Transform(0.0, base, LASER_FRAME, vehicle.lidar_pose, upside_down=vehicle.lidar_upside_down)
        if not self.setup.explore:
            self.publish(topics.MAP, self._map_to_publish())
        self.publish(topics.TF_STATIC, [mount, camera.optical_frame(0.0, base)])

    def _world(self, scene: Scene) -> tuple[OccupancyMap, Pose, Polyline | RouteCourse | None]:
        setup = self.setup
        if scene.lane:
            start = setup.start_pose or scene.start or scene.lane.centre.pose_at(0.0)
            return load_map(setup.map), start, RouteCourse(scene.lane.centre, start, setup.vehicle.length)
        if setup.waypoints and scene.start is None:
            return self._route_world()
        return self._map_world(setup.start_pose or scene.start)

    def _town_world(self, plan: TownPlan) -> tuple[OccupancyMap, Pose, Polyline | RouteCourse | None]:
        setup = self.setup
        if setup.waypoints:
            grid, start, centre = self._route_world(laps_of_the_map=False)
            return grid, start, None if plan.goals else centre
        grid, keep = load_map(setup.map), self.settings.town.keep
        return grid, setup.start_pose or default_start(plan.town, grid, setup.vehicle, keep), None

    def _route_world(self, laps_of_the_map: bool = True) -> tuple[OccupancyMap, Pose, Polyline | RouteCourse]:
        setup, vehicle = self.setup, self.setup.vehicle
        route = read_route(setup.waypoints, setup.route_format)
        start = setup.start_pose or (
            start_on_route(route, load_map(setup.map), vehicle)
            if setup.map
            else route.start_pose(vehicle.length)
        )
        try:
            route = route.thinned(vehicle.length / 4)
            grid = load_map(setup.map) if setup.map else road_map(route, vehicle, self.settings.road_width)
        except InputError as error:
            raise InputError(error.cause, error.file or setup.waypoints, error.line) from None
        require_clear_start(grid, vehicle, start)
        if setup.map and route.closed and laps_of_the_map:
            with suppress(NoLoopError):
                return grid, start, find_track(grid, vehicle.width / 2, start).centre
        return grid, start, RouteCourse(Polyline(route.points, route.closed), start, vehicle.length)

    def _map_world(self, start: Pose | None) -> tuple[OccupancyMap, Pose, Polyline | None]:
        grid = load_map(self.setup.map)
        if start is not None:
            require_clear_start(grid, self.setup.vehicle, start)
        try:
            track = find_track(grid, self.setup.vehicle.width / 2, start)
        except NoLoopError:
            if start is None or self.settings.laps:
                raise
            return grid, start, None
        return grid, start or track.start, track.centre

    def _map_to_publish(self) -> OccupancyMap:
        """A generated road can be large and is only for display, so it is downsampled."""
        grid = self._grid
        step = 1 if self.setup.map else math.ceil(math.sqrt(grid.cells.size / MAX_PUBLISHED_CELLS))
        if step == 1:
            return grid
        cells = grid.cells[step // 2 :: step, step // 2 :: step].copy()
        return OccupancyMap(cells, grid.resolution * step, grid.origin)

    def _on_drive(self, command: Command, now: float) -> None:
        self.simulator.command(command.steering, command.speed, command.deceleration)

    def _on_route(self, route: Trajectory, now: float) -> None:
        if self.simulator.race:
            self.simulator.race.follow(route)

    def _tick(self, now: float) -> None:
        simulator, scorer = self.simulator, self.simulator.scorer
        previous = scorer.laps, scorer.outcome, dict(scorer.counts)
        simulator.step()
        if round(simulator.time / TICK) % TICKS_PER_CLOCK == 0:
            self.publish(topics.CLOCK, simulator.time)
        self._publish_truth()
        self._scan_phase += self.settings.lidar.rate * TICK
        if self._scan_phase > 1 - 1e-9:
            self._scan_phase -= 1
            self._publish_sensors()
        self._image_phase += self.settings.camera.rate * TICK
        if self._image_phase > 1 - 1e-9:
            self._image_phase -= 1
            self._publish_images()
        if scorer.outcome != previous[1]:
            self._publish_truth()
            self._publish_state(simulator.truth, self._actors_now())  # ends the report where the run did
        if (scorer.laps, scorer.outcome, scorer.counts) != previous or simulator.time >= self._score_due:
            self._score_due = simulator.time + SCORE_PERIOD
            self.publish(topics.SCORE, scorer.score)

    def _publish_sensors(self) -> None:
        truth, reading = self.simulator.truth, self.simulator.odometer.reading
        odometry = truth if self.settings.true_pose else reading
        if not (self.settings.true_pose or self.settings.sim_vehicle):  # a VESC does not know its errors
            odometry = self._covariance.fill(reading)
        if self._imu:
            self.publish(topics.IMU, self._imu.read(truth))
        self.publish(topics.ODOM, odometry)
        if self.settings.true_objects:
            actors, town = self.simulator.actors, self.simulator.town
            self.publish(topics.OBJECTS, on_our_level(actors.truth(truth.stamp), truth.pose, actors.level))
            self.publish(topics.LIGHT_STATES, town.light_states(truth) if town else Detections(truth.stamp))
        if (scan := self.simulator.scan()).stamp > 0:  # a sweep cannot begin before the clock does
            self.publish(topics.SCAN, scan)
        self._pending, self._pending_actors = (odometry, truth), self._actors_now()

    def _publish_images(self) -> None:
        simulator, camera = self.simulator, self.simulator.camera
        if camera is None:
            return
        info = camera.info(simulator.time)
        self.publish(topics.CAMERA_INFO, info)
        if self.settings.camera.depth:
            self.publish(topics.DEPTH_INFO, info)
        with_depth = self.settings.camera.depth and self.has_readers(topics.DEPTH)
        if with_depth or self.has_readers(topics.IMAGE):
            image = camera.image(simulator.truth, simulator.actors)
            if with_depth:  # first, so that it is at hand when the colour picture is read
                self.publish(topics.DEPTH, camera.depth())
            self.publish(topics.IMAGE, image)

    def _actors_now(self) -> Obstacles | None:
        actors = self.simulator.actors
        return actors.truth(self.simulator.time) if actors.added else None

    def _publish_state(self, truth: Odometry, actors: Obstacles | None) -> None:
        if actors is not None:
            self.publish(topics.ACTORS, actors)
        self.publish(topics.TRUTH, truth)

    def _publish_truth(self) -> None:
        """A tick after the sensors, so that its readers do not compete with the answer to a scan."""
        if self._pending:
            self.publish(topics.TF, self._transforms(*self._pending))
            self._publish_state(self._pending[1], self._pending_actors)
            self._pending = None

    def _transforms(self, odometry: Odometry, truth: Odometry) -> list[Transform]:
        frames = [Transform(truth.stamp, odometry.frame, odometry.child_frame, odometry.pose)]
        if self.settings.publish_map_frame and odometry.frame != truth.frame:
            drift = truth.pose.compose(odometry.pose.inverse())
            frames.append(Transform(truth.stamp, truth.frame, odometry.frame, drift))
        return frames
