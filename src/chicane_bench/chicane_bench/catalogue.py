"""Every benchmark by name. One is a function from a `Context` to the rows of a table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from chicane_tools.pool import Pool

Rows = list[dict[str, Any]]


class Context(NamedTuple):
    shared: Path
    #: The folder for pictures. It may not exist yet.
    output: Path
    pool: Pool

    @property
    def data(self) -> Path:
        return self.shared / "data"


class Benchmark(NamedTuple):
    function: str  # as "module:function", within this package
    quick: bool = False
    needs_data: bool = False


BENCHMARKS = {
    "simulator": Benchmark("simulator:steps", quick=True),
    "extender": Benchmark("extender:cost", quick=True),
    "latency": Benchmark("ros.latency:scan_to_drive", quick=True),
    "footprint": Benchmark("ros.footprint:race"),
    "raceline": Benchmark("raceline:cost", needs_data=True),
    "localizer": Benchmark("localizer:cost_and_error"),
    "localizer-bags": Benchmark("localizer_bags:wall_share", needs_data=True),
    "controllers": Benchmark("controllers:compare"),
    "full-size": Benchmark("full_size:laps", needs_data=True),
    "rrt": Benchmark("rrt:replan"),
    "opponents": Benchmark("traffic:opponents"),
    "obstacles": Benchmark("traffic:obstacles", needs_data=True),
    "lanes": Benchmark("lanes:accuracy", needs_data=True),
    "lights": Benchmark("lights:accuracy", needs_data=True),
    "stop-signs": Benchmark("stop_signs:accuracy", needs_data=True),
    "degraded": Benchmark("degraded:scores", needs_data=True),
    "lane-driving": Benchmark("lane_driving:laps"),
    "routes": Benchmark("routes:cost", needs_data=True),
    "town": Benchmark("town:missions"),
    "opendrive": Benchmark("opendrive:cost", needs_data=True),
    "town-day": Benchmark("town_day:routes", needs_data=True),
    "lane-field": Benchmark("lane_field:gain"),
    "udacity": Benchmark("udacity:loop", needs_data=True),
    "faults": Benchmark("faults.benchmarks:campaign"),
    "faults-graph": Benchmark("ros.graph_faults:campaign"),
    "busy-graph": Benchmark("ros.graph_faults:beside_busy_processes"),
    "clean-hour": Benchmark("faults.benchmarks:clean_hour"),
    "file-sizes": Benchmark("file_sizes:growth"),
    "bay": Benchmark("racing:bay"),
    "endurance": Benchmark("racing:endurance"),
    "tracks": Benchmark("racing:tracks", needs_data=True),
    "referee": Benchmark("referee:laps", needs_data=True),
    "trackday": Benchmark("trackday:five_cars", needs_data=True),
    "trackday-drawn": Benchmark("trackday:drawn_cars", needs_data=True),
    "trackday-hard": Benchmark("trackday:hard_days", needs_data=True),
    "trackday-explore": Benchmark("trackday:unknown_tracks", needs_data=True),
    "trackday-rival": Benchmark("trackday:rivals", needs_data=True),
    "mapping": Benchmark("mapping:tracks", needs_data=True),
    "mapping-bags": Benchmark("mapping:bags", needs_data=True),
    "no-imu": Benchmark("trackday:without_imu"),
}
