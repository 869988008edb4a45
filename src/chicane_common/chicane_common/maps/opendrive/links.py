"""Which lane follows which: within a road, from road to road, and through junctions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from chicane_common.files.xmlfile import Element
from chicane_common.maps.lane_graph import Lane
from chicane_common.maps.opendrive.roads import Road


class LaneEnd(NamedTuple):
    road: Road
    section: int
    lane_id: int
    #: "start" or "end", by the road's s.
    contact: str

    @property
    def number(self) -> int | None:
        """Among the map's lanes; None if it is not driven."""
        return self.road.sections[self.section].index.get(self.lane_id)

    @property
    def is_exit(self) -> bool:
        return self.road.runs_forward(self.lane_id) == (self.contact == "end")


def link_lanes(roads: Mapping[str, Road], junctions: Sequence[Element], lanes: Sequence[Lane]) -> None:
    """A link may be written at either of its ends, so each is turned to run with the traffic."""
    pairs = [pair for road in roads.values() for pair in _road_links(road, roads)]
    for junction in junctions:
        pairs += _junction_links(junction, roads)
        for priority in junction.all("priority"):
            high, low = (_lanes_of(_road(roads, priority, name)) for name in ("high", "low"))
            for index in high:
                lanes[index].outranks.update(low)
    for one, other in pairs:
        before, after = (one.number, other.number) if one.is_exit else (other.number, one.number)
        if before is None or after is None or one.is_exit == other.is_exit:
            continue
        if after not in lanes[before].successors:
            lanes[before].successors.append(after)


def _lanes_of(road: Road) -> list[int]:
    return [index for section in road.sections for index in section.index.values()]


def _road(roads: Mapping[str, Road], element: Element, name: str) -> Road:
    if element.text(name) not in roads:
        raise element.error(f"{name} names road {element.text(name)}, which the file does not have")
    return roads[element.text(name)]


def _road_end(road: Road, lane_id: int, contact: str) -> LaneEnd:
    return LaneEnd(road, 0 if contact == "start" else len(road.sections) - 1, lane_id, contact)


def _contact(element: Element) -> str:
    contact = element.text("contactPoint")
    if contact not in ("start", "end"):
        raise element.error(f"contactPoint must be start or end, not '{contact}'")
    return contact


def _road_links(road: Road, roads: Mapping[str, Road]) -> Iterator[tuple[LaneEnd, LaneEnd]]:
    for tag, step, contact, opposite in (
        ("predecessor", -1, "start", "end"),
        ("successor", 1, "end", "start"),
    ):
        link = road.element.first("link", tag)
        onward = None
        if link is not None and link.text("elementType", "road") == "road":
            onward = _road(roads, link, "elementId"), _contact(link)
        for number, section in enumerate(road.sections):
            for lane_id, lane in section.elements.items():
                here = LaneEnd(road, number, lane_id, contact)
                for other in (each.integer("id") for each in lane.all("link", tag)):
                    if 0 <= number + step < len(road.sections):
                        yield here, LaneEnd(road, number + step, other, opposite)
                    elif onward:
                        yield here, _road_end(onward[0], other, onward[1])


def _junction_links(junction: Element, roads: Mapping[str, Road]) -> Iterator[tuple[LaneEnd, LaneEnd]]:
    for connection in junction.all("connection"):
        if connection.text("type", "") == "virtual":
            continue
        incoming, contact = _road(roads, connection, "incomingRoad"), _contact(connection)
        onward = _road(
            roads, connection, "linkedRoad" if "linkedRoad" in connection.attributes else "connectingRoad"
        )
        # Both ends of a road may lie at one junction, so the nearer is meant.
        meeting = onward.place(0.0 if contact == "start" else onward.line.length, 0.0)
        ends = {"start": incoming.place(0.0, 0.0), "end": incoming.place(incoming.line.length, 0.0)}
        linked = [
            end
            for end, tag in (("start", "predecessor"), ("end", "successor"))
            for link in incoming.element.all("link", tag)
            if (link.text("elementType", ""), link.text("elementId")) == ("junction", junction.text("id"))
        ]
        near = min(linked or ends, key=lambda end: math.dist(ends[end], meeting))
        for link in connection.all("laneLink"):
            yield (
                _road_end(incoming, link.integer("from"), near),
                _road_end(onward, link.integer("to"), contact),
            )
