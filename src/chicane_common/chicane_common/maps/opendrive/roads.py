"""One <road> as lanes: their middles, widths, speed limits, neighbours and markings."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from chicane_common.files.xmlfile import Element
from chicane_common.geometry import Array, wrap
from chicane_common.maps.lane_graph import LEFT, NONE, RIGHT, Lane
from chicane_common.maps.opendrive.curves import Cubics, ReferenceLine, record_at

NODE_SPACING = 1.0  # m along the reference line, at most
NODE_TURN = 0.11  # rad between nodes, at most
MAX_REFINEMENT = 3.0  # times more nodes for that
MIN_SECTION = 1e-4  # m
MAX_NODES = 2_000_000  # of a map: 2,000 km of lanes
MAX_OFFSET = 1000.0  # m from the reference line to a lane's edge
MAX_COORDINATE = 1e8  # m
DRIVEN = (
    "driving",
    "entry",
    "exit",
    "onramp",
    "offramp",
    "connectingramp",
    "mwyentry",
    "mwyexit",
    "sliplane",
)
SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}


@dataclass
class Section:
    start: float
    end: float
    #: The s of each node, ascending.
    s: Array
    #: By lane id, for the lanes that are driven: the index among the map's lanes, and the <lane>.
    index: dict[int, int] = field(default_factory=dict)
    elements: dict[int, Element] = field(default_factory=dict)


def speed_of(element: Element, name: str = "max", unit: str = "m/s") -> float:
    """In m/s; 0 for no limit."""
    if element.text(name, "") in ("", "no limit", "undefined"):
        return 0.0
    unit = element.text("unit", "") or unit
    if unit not in SPEED_UNITS:
        raise element.error(f"unit must be one of {', '.join(SPEED_UNITS)}, not '{unit}'")
    return max(element.number(name), 0.0) * SPEED_UNITS[unit]


class Road:
    """Appends its driven lanes to `lanes`."""

    def __init__(self, element: Element, lanes: list[Lane]) -> None:
        self.element, self.id, self._lanes = element, element.text("id"), lanes
        self.junction = "" if element.text("junction", "-1") == "-1" else element.text("junction")
        self.keep = "left" if element.text("rule", "RHT").upper() == "LHT" else "right"
        self.line = ReferenceLine(element)
        self.height = Cubics(element.all("elevationProfile", "elevation"))
        self._offset = Cubics(element.all("lanes", "laneOffset"))
        types = sorted(element.all("type"), key=lambda each: each.number("s"))
        self._limits = [(each.number("s"), sum(map(speed_of, each.all("speed")[:1]))) for each in types]
        found = sorted(element.all("lanes", "laneSection"), key=lambda each: each.number("s"))
        if not found:
            raise element.error(f"{self.id} has no <laneSection>")
        bounds = [min(max(each.number("s"), 0.0), self.line.length) for each in found] + [self.line.length]
        self.sections = [self._section(each, *bounds[n : n + 2]) for n, each in enumerate(found)]

    def runs_forward(self, lane_id: int) -> bool:
        """Whether traffic in that lane goes the way that s grows."""
        return (lane_id < 0) == (self.keep == "right")

    def section_at(self, s: float) -> Section:
        return next((each for each in reversed(self.sections) if each.start <= s), self.sections[0])

    def place(self, s: float, t: float) -> tuple[float, float]:
        x, y, heading = self.line(np.array([min(max(s, 0.0), self.line.length)]))[0]
        return x - t * math.sin(heading), y + t * math.cos(heading)

    def _section(self, element: Element, start: float, end: float) -> Section:
        length = end - start
        count = max(math.ceil(length / NODE_SPACING), 1)
        turns = np.abs(wrap(np.diff(self.line(np.linspace(start, end, count + 1))[:, 2])))
        count = math.ceil(count * min(max(turns.max() / NODE_TURN, 1.0), MAX_REFINEMENT))
        shares = np.r_[0.0, (np.arange(count) + 0.5) / count, 1 - 1e-9]
        s = start + length * shares
        section = Section(start, end, s[1:-1])
        x, y, heading = self.line(s).T
        if length < MIN_SECTION:  # its lanes still need a direction
            x, y = x + MIN_SECTION * shares * np.cos(heading), y + MIN_SECTION * shares * np.sin(heading)
        if not np.abs([x, y, self.height(s)]).max() < MAX_COORDINATE:
            raise self.element.error(f"{self.id} lies more than {MAX_COORDINATE:g} m from the origin")
        z, left = self.height(s), np.column_stack([-np.sin(heading), np.cos(heading)])
        for side, sign in (("left", 1), ("right", -1)):
            inner = self._offset(s)
            for lane in sorted(element.all(side, "lane"), key=lambda each: abs(each.integer("id"))):
                lane_id = lane.integer("id")
                if lane_id * sign <= 0 or lane_id in section.index:
                    raise lane.error(f"id {lane_id} is repeated, or does not belong under <{side}>")
                outer = self._outer_edge(lane, sign, inner, s, start)
                if lane.text("type", "none").lower() in DRIVEN:
                    middle = np.column_stack([x, y]) + left * ((inner + outer) / 2)[:, None]
                    self._add(section, lane, np.column_stack([middle, z]), np.abs(outer - inner)[1:-1])
                inner = outer
        self._join_sides(section)
        return section

    def _outer_edge(self, lane: Element, sign: int, inner: Array, s: Array, start: float) -> Array:
        if widths := lane.all("width"):
            outer = inner + sign * np.maximum(Cubics(widths, "sOffset", start)(s), 0.0)
        elif borders := lane.all("border"):
            outer = Cubics(borders, "sOffset", start)(s)
        elif lane.text("type", "none").lower() in DRIVEN:
            raise lane.error(f"{lane.text('id')} of road {self.id} has neither <width> nor <border>")
        else:
            outer = inner
        if np.abs(outer).max() > MAX_OFFSET:
            raise lane.error(f"{lane.text('id')} lies more than {MAX_OFFSET:g} m from road {self.id}")
        return np.asarray(outer)

    def _add(self, section: Section, element: Element, points: Array, widths: Array) -> None:
        lane_id, limits = element.integer("id"), np.zeros(len(widths))
        own = sorted(
            (section.start + each.number("sOffset"), speed_of(each)) for each in element.all("speed")
        )
        for start, limit in (*self._limits, *own):
            limits[section.s >= start] = limit
        order = slice(None, None, 1 if self.runs_forward(lane_id) else -1)
        section.index[lane_id], section.elements[lane_id] = len(self._lanes), element
        name = f"road {self.id} lane {lane_id}"
        self._lanes.append(Lane(name, points[order], widths[order], limits[order], self.junction))

    def _join_sides(self, section: Section) -> None:
        for lane_id, index in section.index.items():
            lane, forward = self._lanes[index], self.runs_forward(lane_id)
            lane.may_change = np.zeros((2, len(section.s)), bool)
            for step in (1, -1):
                other = lane_id + step or step
                side = LEFT if (step > 0) == forward else RIGHT
                lane.neighbours[side] = section.index.get(other, NONE)
                if other in section.index and other * lane_id > 0:
                    # A lane's marking is that of its outer edge.
                    marked = section.elements[min(lane_id, other, key=abs)]
                    lane.may_change[side] = _may_cross(marked, section, step)[:: 1 if forward else -1]


def _may_cross(lane: Element, section: Section, step: int) -> Array:
    """At each node, whether the marking may be crossed toward higher (`step` 1) or lower lane ids."""
    marks = sorted(lane.all("roadMark"), key=lambda mark: mark.number("sOffset"))
    if not marks:
        return np.ones(len(section.s), bool)
    unbroken = ("solid", "solid solid", "curb", "grass")
    rules = [
        mark.text("laneChange", "none" if mark.text("type", "") in unbroken else "both") for mark in marks
    ]
    allowed = np.array([rule in ("both", "increase" if step > 0 else "decrease") for rule in rules])
    return np.asarray(
        allowed[record_at([section.start + mark.number("sOffset") for mark in marks], section.s)]
    )
