"""An OpenDRIVE file as a town with a lane graph, and as an occupancy grid of its roads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from chicane_common.errors import InputError
from chicane_common.files.xmlfile import read_xml
from chicane_common.geometry import Pose
from chicane_common.maps.grid import FREE, OCCUPIED, OccupancyMap
from chicane_common.maps.lane_graph import Lane, LaneGraph
from chicane_common.maps.opendrive.links import link_lanes
from chicane_common.maps.opendrive.roads import MAX_NODES, Road
from chicane_common.maps.opendrive.signals import StopLine, apply_signals
from chicane_common.maps.town import Town, TownLight, TownSign
from chicane_common.messages.detections import MappedLight

GREEN_TIME = 8.0  # s for each approach in turn, in our simulator
YELLOW_TIME = 3.0  # s
CLEARING_TIME = 1.5  # s of red for all
LAMP_HEIGHT = 2.5  # m at least: CARLA's files give the foot of the pole
SIGN_HEIGHT = 2.0  # m
SIGN_OFFSET = 0.75  # lane widths from the lane's middle
VERGE = 2.5  # m of free ground beside the lanes, in the grid
RESOLUTION = 0.25  # m, or coarser for a large map
MAX_CELLS = 4e6
_SUBPIXEL_BITS = 4


def read_opendrive(file: Path) -> Town:
    """While the file stays the same, callers share one town."""
    return _read(*_identity(file))


def road_grid(file: Path) -> OccupancyMap:
    """The lanes and their verges are free, on whatever level they lie."""
    return _draw(*_identity(file))


def _identity(file: Path) -> tuple[Path, tuple[int, int]]:
    try:
        status = file.stat()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file) from None
    return file.resolve(), (status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=2)
def _read(file: Path, version: tuple[int, int]) -> Town:
    root = read_xml(file, skip=("userData",))
    if root.tag != "OpenDRIVE":
        raise root.error("is the root element, where an OpenDRIVE file has <OpenDRIVE>")
    lanes: list[Lane] = []
    roads: dict[str, Road] = {}
    nodes = 0.0
    for element in root.all("road"):
        if element.text("id") in roads:
            raise element.error(f"id {element.text('id')} is used twice")
        sides = (
            [each.all(side, "lane") for side in ("left", "right")]
            for each in element.all("lanes", "laneSection")
        )
        nodes += element.number("length") * max((len(left) + len(right) for left, right in sides), default=0)
        if nodes > MAX_NODES:
            raise element.error(f"takes the map past the limit of {MAX_NODES // 1000:,} km of lanes")
        roads[element.text("id")] = Road(element, lanes)
    if not lanes:
        raise root.error("has no lane of the type driving")
    link_lanes(roads, root.all("junction"), lanes)
    lines = apply_signals(roads, lanes)
    graph = LaneGraph(lanes, next(iter(roads.values())).keep)
    if graph.lane_width <= 0:
        raise root.error("has driving lanes, but most have no width")
    aside = SIGN_OFFSET * graph.lane_width * (-1 if graph.keep == "right" else 1)
    signs = tuple(
        TownSign(line.pose.compose(Pose(0.0, aside, math.pi)), SIGN_HEIGHT, line.pose)
        for line in lines
        if line.kind == "stop"
    )
    lights = _lights([line for line in lines if line.kind == "light"])
    return Town(lane_width=graph.lane_width, lights=lights, signs=signs, lanes=graph)


def _lights(lines: Sequence[StopLine]) -> tuple[TownLight, ...]:
    """One for each stop line. OpenDRIVE holds no timing, so a junction's signals take turns."""
    turns: dict[str, list[str]] = defaultdict(list)
    for line in lines:
        if line.signal_id not in turns[line.junction or f"at {line.signal_id}"]:
            turns[line.junction or f"at {line.signal_id}"].append(line.signal_id)
    slot, lights = GREEN_TIME + YELLOW_TIME + CLEARING_TIME, []
    for number, line in enumerate(lines):
        signals = turns[line.junction or f"at {line.signal_id}"]
        cycle = GREEN_TIME, YELLOW_TIME, max(len(signals), 2) * slot - GREEN_TIME - YELLOW_TIME
        housing = Pose(*line.place, line.pose.compose(Pose(yaw=math.pi)).yaw)
        light = MappedLight(number, housing, max(line.height, LAMP_HEIGHT))
        lights.append(TownLight(light, line.pose, cycle, -slot * signals.index(line.signal_id)))
    return tuple(lights)


@lru_cache(maxsize=2)
def _draw(file: Path, version: tuple[int, int]) -> OccupancyMap:
    graph = _read(file, version).lanes
    assert graph is not None
    border = graph.widths.max() + 2 * VERGE
    low, high = graph.xy.min(axis=0) - border, graph.xy.max(axis=0) + border
    resolution = max(RESOLUTION, math.sqrt(np.prod(high - low) / MAX_CELLS))
    road = np.zeros(np.ceil((high - low) / resolution).astype(int)[::-1], np.uint8)
    for lane in graph.lanes:
        pixels = ((lane.points[:, :2] - low) / resolution - 0.5) * 2**_SUBPIXEL_BITS
        thickness = math.ceil((lane.widths.max() + 2 * VERGE) / resolution)
        cv2.polylines(road, [pixels.round().astype(np.int32)], False, 1, thickness, shift=_SUBPIXEL_BITS)
    cells = np.where(road > 0, FREE, OCCUPIED).astype(np.int8)
    cells.flags.writeable = False
    return OccupancyMap(cells, resolution, Pose(float(low[0]), float(low[1]), 0.0))
