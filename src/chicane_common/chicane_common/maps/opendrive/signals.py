"""Lights and signs: which lanes they rule, and where those lanes must stop."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chicane_common.files.xmlfile import Element
from chicane_common.geometry import Pose
from chicane_common.maps.lane_graph import Lane
from chicane_common.maps.opendrive.roads import SPEED_UNITS, Road, Section, speed_of

#: By signal type: the German catalogue that OpenDRIVE uses, and the American MUTCD.
KINDS = {
    "1000001": "light", "1000011": "light", "1000012": "light", "206": "stop", "R1-1": "stop",
    "205": "give_way", "R1-2": "give_way", "274": "limit", "R2-1": "limit",
}  # fmt: skip
#: RoadRunner, which made CARLA's towns, writes these as objects.
_LIMIT_OBJECT = re.compile(r"speed_(?:static_)?(\d{1,3})", re.IGNORECASE)
_PAINTED_STOP = "Stencil_STOP"
JUNCTION_REACH = 25.0  # m; a light or sign this near before a junction rules the way into it
AT_JUNCTION = 2.0  # m
_STRENGTH = ("", "give_way", "stop", "light")


class StopLine(NamedTuple):
    kind: str
    #: The middle of the line, heading as the lane does.
    pose: Pose
    signal_id: str
    #: Where the light or sign itself stands, and its height above the road.
    place: tuple[float, float]
    height: float
    #: The junction that it leads into, or "".
    junction: str


class _Placed(NamedTuple):
    kind: str
    signal: Element
    place: tuple[float, float]
    limit: float
    lane: int
    node: int


def apply_signals(roads: Mapping[str, Road], lanes: Sequence[Lane]) -> list[StopLine]:
    """Sets the lanes' `control` and signed `limits`. Where a lane has a light and a sign, the light rules."""
    before: list[list[int]] = [[] for _ in lanes]
    for index, lane in enumerate(lanes):
        for after in lane.successors:
            before[after].append(index)
    placed = list(_placed_signals(roads, lanes))
    _apply_limits([each for each in placed if each.kind == "limit"], lanes)
    lines: dict[tuple[int, int], StopLine] = {}
    for each in sorted(
        (each for each in placed if each.kind != "limit"), key=lambda e: _STRENGTH.index(e.kind)
    ):
        key, pose, entries = _stop_place(each, lanes, before)
        for entry in entries:
            lanes[entry].control = each.kind
        height = each.signal.number("zOffset", 0.0) + each.signal.number("height", 0.0) / 2
        junction = lanes[entries[0]].junction if entries else ""
        lines[key] = StopLine(each.kind, pose, each.signal.text("id", ""), each.place, height, junction)
    return list(lines.values())


def _placed_signals(roads: Mapping[str, Road], lanes: Sequence[Lane]) -> Iterator[_Placed]:
    signals = {
        signal.text("id"): (signal, road.place(signal.number("s"), signal.number("t")))
        for road in roads.values()
        for signal in road.element.all("signals", "signal")
    }
    for road in roads.values():
        for mark in (*road.element.all("signals", "signal"), *road.element.all("signals", "signalReference")):
            if mark.text("id") not in signals:
                raise mark.error(f"names signal {mark.text('id')}, which the file does not have")
            signal, place = (
                (mark, signals[mark.text("id")][1]) if mark.tag == "signal" else signals[mark.text("id")]
            )
            if kind := KINDS.get(signal.text("type", ""), ""):
                unit = "mph" if signal.text("type") == "R2-1" else "km/h"
                limit = speed_of(signal, "value", unit) if kind == "limit" else 0.0
                section = road.section_at(mark.number("s"))
                for lane_id in _ruled_lanes(road, section, mark):
                    yield _Placed(kind, signal, place, limit, *_node(road, section, lane_id, mark))
        yield from _placed_objects(road, lanes)


def _placed_objects(road: Road, lanes: Sequence[Lane]) -> Iterator[_Placed]:
    for item in road.element.all("objects", "object"):
        number = _LIMIT_OBJECT.fullmatch(item.text("name", ""))
        if not (number or _PAINTED_STOP in item.text("name", "")):
            continue
        section, place = road.section_at(item.number("s")), road.place(item.number("s"), item.number("t"))
        nodes = {lane_id: _node(road, section, lane_id, item) for lane_id in section.index}
        gaps = {n: math.dist(lanes[lane].points[node + 1, :2], place) for n, (lane, node) in nodes.items()}
        if not gaps:
            continue
        nearest = min(gaps, key=gaps.__getitem__)
        if number:  # it rules the side of the road that it stands on
            limit = int(number[1]) * SPEED_UNITS["km/h"]
            yield from (_Placed("limit", item, place, limit, *nodes[n]) for n in nodes if n * nearest > 0)
        elif gaps[nearest] < lanes[nodes[nearest][0]].widths.max() / 2:
            yield _Placed("stop", item, place, 0.0, *nodes[nearest])


def _ruled_lanes(road: Road, section: Section, mark: Element) -> list[int]:
    ranges = [sorted((each.integer("fromLane"), each.integer("toLane"))) for each in mark.all("validity")]
    valid = [n for n in section.index if not ranges or any(low <= n <= high for low, high in ranges)]
    orientation = mark.text("orientation", "none")
    # CARLA's files give the orientation the other way round, so lanes named on one side settle it.
    if (ranges and len({n > 0 for n in valid}) < 2) or orientation not in ("+", "-"):
        return valid
    return [n for n in valid if road.runs_forward(n) == (orientation == "+")]


def _node(road: Road, section: Section, lane_id: int, mark: Element) -> tuple[int, int]:
    """The lane's index, and that of its node at the mark."""
    node = int(np.argmin(np.abs(section.s - mark.number("s"))))
    return section.index[lane_id], node if road.runs_forward(lane_id) else len(section.s) - 1 - node


def _apply_limits(signs: list[_Placed], lanes: Sequence[Lane]) -> None:
    """A sign holds up to the next sign or junction."""
    signs.sort(key=lambda sign: sign.node)
    signed = {sign.lane: sign for sign in signs}
    for sign in signed.values():
        index, seen = sign.lane, set()
        while len(onward := lanes[index].successors) == 1 and onward[0] not in seen:
            seen.add(index := onward[0])
            if lanes[index].junction:
                break
            lanes[index].limits[:] = sign.limit
            if index in signed:
                break
    for sign in signs:
        lanes[sign.lane].limits[sign.node :] = sign.limit


def _stop_place(
    sign: _Placed, lanes: Sequence[Lane], before: Sequence[Sequence[int]]
) -> tuple[tuple[int, int], Pose, list[int]]:
    """A key for the line, its pose, and the junction's lanes that begin there.

    Traffic stops at the signal; or at a junction's edge, for a signal there and for STOP painted before it.
    """
    index, lane = sign.lane, lanes[sign.lane]
    seen = {index}
    if lane.junction:
        while len(before[index]) == 1 and before[index][0] not in seen:
            if lanes[before[index][0]].junction != lane.junction:
                return (before[index][0], -1), lanes[index].start, [index]
            seen.add(index := before[index][0])
        return (index, 0), lanes[index].start, [index]
    (x, y, _), (dx, dy, _) = lane.points[sign.node + 1], lane.points[sign.node + 2] - lane.points[sign.node]
    own = Pose(float(x), float(y), math.atan2(dy, dx))
    run = lane.length * (1 - sign.node / len(lane.widths))
    while run < JUNCTION_REACH and (onward := lanes[index].successors) and onward[0] not in seen:
        if lanes[onward[0]].junction:
            is_paint = sign.signal.tag == "object"
            return (index, -1), lanes[index].end if is_paint or run < AT_JUNCTION else own, list(onward)
        seen.add(index := onward[0])
        run += lanes[index].length
    return (sign.lane, sign.node), own, []
