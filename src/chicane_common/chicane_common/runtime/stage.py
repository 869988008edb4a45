"""A stage is one step of the stack, free of ROS. A host runs it as a ROS node or in lockstep."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from chicane_common.geometry import Pose, parse_numbers
from chicane_common.runtime.params import ParamSpec, Settings, Value, group, param
from chicane_common.runtime.topics import Topic
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle

T = TypeVar("T")
S = TypeVar("S", bound=Settings)
#: The levels of `Stage.health`, as diagnostic_msgs numbers them.
OK, WARN, ERROR = 0, 1, 2
#: Laps and outcomes are logged here. A node shows them; the command line prints its own summary.
RESULTS_LOGGER = "chicane.results"


@dataclass
class Setup(Settings):
    """What every stage of one run agrees on. It is fixed at start-up."""

    vehicle: Vehicle = group(Vehicle)
    camera: Camera = group(Camera)
    map: str = param("", "Path of the map YAML, or empty")
    waypoints: str = param("", "Path of a file of waypoints or a race line, or empty")
    lanes: str = param("", "Path of a town file or of centre lines (.traj), or empty")
    goals: str = param("", "Goals on the map, as X,Y;X,Y;...")
    start: str = param("", "Where the car starts on the map, as X,Y,YAW; empty if not known")
    seed: int = param(0, "Seed of everything random", "", (0, 2**31 - 1))
    base_frame: str = param("base_link", "The car's TF frame")
    map_frame: str = param("map", "The map's TF frame")
    odom_frame: str = param("odom", "The TF frame of odometry")
    lidar_frame: str = param("laser", "The lidar's TF frame, where we publish scans")
    camera_frame: str = param("camera", "The camera's optical TF frame, where we publish images")
    route_format: str = param("", "How to read `waypoints`, as for --route-format; empty to infer it")
    learn: bool = param(False, "The `vehicle` values are a first guess, and follow `chicane/vehicle_model`")
    explore: bool = param(False, "The mapper makes the map, and `map` is only the simulator's world")
    node_settings: str = param("{}", "Filled in at launch, for the tuning node and the report, as JSON")
    mode: str = param("", "Filled in at launch, for `save`: a bundled mode's name, or the path of its file")

    def check(self) -> None:
        _ = self.start_pose, self.goal_points

    @property
    def node_values(self) -> dict[str, Value]:
        """By "node.parameter": those that are not at their defaults, and those that the tuning node moves."""
        return dict(json.loads(self.node_settings))

    @property
    def goal_points(self) -> list[tuple[float, float]]:
        pairs = (parse_numbers(goal, "X,Y") for goal in self.goals.split(";") if goal.strip())
        return [(x, y) for x, y in pairs]

    @property
    def start_pose(self) -> Pose | None:
        return Pose(*parse_numbers(self.start, "X,Y,YAW")) if self.start else None


class Host(Protocol):
    def publish(self, topic: Topic[T], value: T) -> None: ...

    def has_readers(self, topic: Topic[Any]) -> bool: ...


class Stage(Generic[S]):
    """Subclasses call `subscribe`, `advertise` and `every` in `__init__`, and warm their kernels there.

    Handlers get the host's time as their last argument, and never read a clock themselves.
    """

    settings_type: ClassVar[type[Settings]]
    #: Its timers follow the wall clock even where the graph runs on simulated time.
    keeps_own_time: ClassVar[bool] = False
    #: The car does not wait for it, so its process runs at a lower priority.
    background: ClassVar[bool] = False
    #: The car needs it, but not to answer the newest scan, so it too yields the CPU to the nodes that do.
    can_wait: ClassVar[bool] = False
    #: It commands the car, so at shutdown it goes first and gets time to bring the car to rest.
    stops_the_car: ClassVar[bool] = False

    def __init__(self, settings: S, setup: Setup) -> None:
        self.settings, self.setup = settings, setup
        self.inputs: dict[Topic[Any], Callable[[Any, float], None]] = {}
        #: Inputs that it cannot work without, beside `topics.ESSENTIAL`. Its node says when it waits for one.
        self.needs: list[Topic[Any]] = []
        self.outputs: list[Topic[Any]] = []
        self.timers: list[tuple[float, Callable[[float], None]]] = []
        self.host: Host | None = None
        #: Set it to end the whole run.
        self.finished = False
        #: Set it to make the node exit with status 1.
        self.failed = False
        #: Set by the host. True from `start` until other nodes' latched messages have arrived.
        self.is_discovering = False
        #: Set by the host of a stage that `stops_the_car`, while simulated time stands still.
        self.clock_is_lost = False

    def subscribe(self, topic: Topic[T], handler: Callable[[T, float], None]) -> None:
        self.inputs[topic] = handler

    def advertise(self, *topics: Topic[Any]) -> None:
        self.outputs += topics

    def every(self, period: float, handler: Callable[[float], None]) -> None:
        self.timers.append((period, handler))

    def publish(self, topic: Topic[T], value: T) -> None:
        if self.host is None or topic not in self.outputs:
            raise RuntimeError(
                f"{type(self).__name__} must be hosted and advertise {topic.name} to publish it"
            )
        self.host.publish(topic, value)

    def has_readers(self, topic: Topic[Any]) -> bool:
        """Whether anything listens, so that costly drawings can be skipped."""
        return self.host is not None and self.host.has_readers(topic)

    def start(self, now: float) -> None:
        """Called once, when publishing has become possible."""

    def parameters(self) -> dict[str, ParamSpec]:
        """What its node shows: its settings, and the run's set-up to read."""
        shared = {f"setup.{name}": replace(spec, live=False) for name, spec in Setup.specs().items()}
        del shared["setup.node_settings"]
        return self.settings.specs() | shared

    def health(self) -> tuple[int, str]:
        """A level and a text for /diagnostics, asked for once a second."""
        return OK, ""

    def settings_changed(self) -> None:
        """Called after a live change, for stages that derive something from their settings."""

    def vehicle_changed(self, now: float) -> None:
        """Called after the host has put newly learned or tuned values into `setup.vehicle`."""

    def wind_down(self, now: float) -> bool:
        """Called again and again once the run is to end, for a few seconds at most, until it returns True."""
        return True

    def stop(self, now: float) -> None:
        """Called once at the end, while publishing is still possible."""


def addressed(values: Mapping[str, Value], name: str, settings: Settings) -> dict[str, Value]:
    """Those of `values`, by "name.parameter", that would change `settings`, each within its limits."""
    own = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{name}.")}
    if not own:
        return {}
    specs, current = settings.specs(), settings.values()
    wanted = {
        key: specs[key].nearest(value) for key, value in own.items() if key in specs and specs[key].live
    }
    return {key: value for key, value in wanted.items() if value != current[key]}
