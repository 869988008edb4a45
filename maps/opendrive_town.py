"""The bundled OpenDRIVE town. make_maps.py saves it.

Two streets cross at lights inside a ring road. The ring's four T-junctions have an all-way stop, a stop sign,
a give-way sign and nothing. The avenue from west to east has two lanes each way.
"""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chicane_common.geometry import Pose, wrap

NAME = "crossroads"
EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2
HALF_WIDTH, HALF_HEIGHT = 90.0, 65.0  # m from the middle to the ring road
LANE, BOX = 3.5, 13.0  # m: a lane's width, and from a junction's middle to its edge
BEND_RADIUS, SPIRAL = 18.0, 8.0  # m: of the ring's corners, and the spirals into and out of them
HILL = 2.0  # m by which the north-east corner rises
JUNCTIONS = {
    "101": (0.0, 0.0),
    "102": (-HALF_WIDTH, 0.0),
    "103": (HALF_WIDTH, 0.0),
    "104": (0.0, HALF_HEIGHT),
    "105": (0.0, -HALF_HEIGHT),
}
LIGHT, STOP, GIVE_WAY = "1000001", "206", "205"
#: By junction: the signal, and the headings of the traffic that meets it.
SIGNALS = {
    "101": (LIGHT, (EAST, NORTH, WEST, SOUTH)),
    "104": (STOP, (EAST, NORTH, WEST)),
    "105": (STOP, (SOUTH,)),
    "103": (GIVE_WAY, (EAST,)),
}


class Piece(NamedTuple):
    length: float
    start_curvature: float = 0.0
    end_curvature: float = 0.0

    @property
    def move(self) -> Pose:
        s = (np.arange(20000) + 0.5) / 20000 * self.length
        turns = s * (self.start_curvature + (self.end_curvature - self.start_curvature) * s / self.length / 2)
        end = np.exp(1j * turns).mean() * self.length
        return Pose(end.real, end.imag, (self.start_curvature + self.end_curvature) / 2 * self.length)


class Street(NamedTuple):
    begins: str
    ends: str
    heading: float
    pieces: list[Piece]
    lanes: int = 1
    limit: float = 40.0  # km/h
    hill: float = 0.0


class Arm(NamedTuple):
    """A street's end at a junction. `pose` is on its middle line, facing in."""

    road: int
    contact: str
    pose: Pose
    lanes: int

    def lane_id(self, number: int, inward: bool) -> int:
        return -number if (self.contact == "end") == inward else number


def corner(first: float, second: float) -> list[Piece]:
    """A left turn whose legs would meet `first` metres on, and which ends `second` metres from there."""
    curvature = 1 / BEND_RADIUS
    arc = Piece(math.pi / 2 * BEND_RADIUS - SPIRAL, curvature, curvature)
    bend = [Piece(SPIRAL, 0.0, curvature), arc, Piece(SPIRAL, curvature, 0.0)]
    cut = bend[0].move.compose(bend[1].move).compose(bend[2].move).x
    return [Piece(first - cut), *bend, Piece(second - cut)]


def streets() -> list[Street]:
    across, up = HALF_WIDTH - BOX, HALF_HEIGHT - BOX
    return [
        Street("102", "101", EAST, [Piece(across - BOX)], lanes=2, limit=50.0),
        Street("101", "103", EAST, [Piece(across - BOX)], lanes=2, limit=50.0),
        Street("105", "101", NORTH, [Piece(up - BOX)], limit=30.0),
        Street("101", "104", NORTH, [Piece(up - BOX)], limit=30.0),
        Street("105", "103", EAST, corner(across, up)),
        Street("103", "104", NORTH, corner(up, across), hill=HILL),
        Street("104", "102", WEST, corner(across, up)),
        Street("102", "105", SOUTH, corner(up, across)),
    ]


def add(parent: ET.Element, tag: str, **values: object) -> ET.Element:
    texts = {
        name: f"{round(v, 9) + 0.0:.9g}" if isinstance(v, float) else str(v) for name, v in values.items()
    }
    return ET.SubElement(parent, tag, texts)


def add_cubic(parent: ET.Element, tag: str, start: str, s: float, *terms: float) -> None:
    add(parent, tag, **{start: s}, **dict(zip("abcd", (*terms, 0.0, 0.0, 0.0), strict=False)))


def add_lane(side: ET.Element, number: int, mark: str, change: str) -> ET.Element:
    lane = add(side, "lane", id=number, type="driving" if number else "none")
    add(lane, "link")
    if number:
        add_cubic(lane, "width", "sOffset", 0.0, LANE)
    add(lane, "roadMark", sOffset=0.0, type=mark, laneChange=change)
    return lane


def add_street(root: ET.Element, number: int, street: Street) -> tuple[Arm, Arm]:
    length = sum(piece.length for piece in street.pieces)
    road = add(root, "road", name=f"Street {number}", length=length, id=number, junction=-1)
    link = add(road, "link")
    add(link, "predecessor", elementType="junction", elementId=street.begins)
    add(link, "successor", elementType="junction", elementId=street.ends)
    add(add(road, "type", s=0.0, type="town"), "speed", max=street.limit, unit="km/h")
    start = pose = Pose(*JUNCTIONS[street.begins], street.heading).ahead(BOX)
    plan, s = add(road, "planView"), 0.0
    for piece in street.pieces:
        geometry = add(plan, "geometry", s=s, x=pose.x, y=pose.y, hdg=pose.yaw, length=piece.length)
        if piece.start_curvature != piece.end_curvature:
            add(geometry, "spiral", curvStart=piece.start_curvature, curvEnd=piece.end_curvature)
        elif piece.start_curvature:
            add(geometry, "arc", curvature=piece.start_curvature)
        else:
            add(geometry, "line")
        pose, s = pose.compose(piece.move), s + piece.length
    heights, half = add(road, "elevationProfile"), length / 2
    for s, height, rise in ((0.0, 0.0, street.hill), (half, street.hill, -street.hill)):
        add_cubic(heights, "elevation", "s", s, height, 0.0, 3 * rise / half**2, -2 * rise / half**3)
    section = add(add(road, "lanes"), "laneSection", s=0.0)
    ids = range(1, street.lanes + 1)
    for name, numbers in (("left", ids[::-1]), ("center", [0]), ("right", [-n for n in ids])):
        side = add(section, name)
        for n in numbers:
            add_lane(side, n, *(("broken", "both") if 0 < abs(n) < street.lanes else ("solid", "none")))
    add(road, "signals")
    return Arm(number, "start", start.compose(Pose(yaw=math.pi)), street.lanes), Arm(
        number, "end", pose, street.lanes
    )


def add_signal(root: ET.Element, arm: Arm, kind: str) -> None:
    road, at_end = root.findall("road")[arm.road], arm.contact == "end"
    aside = (arm.lanes * LANE + 1.0) * (-1 if at_end else 1)
    place = {"s": float(road.attrib["length"]) - 0.5 if at_end else 0.5, "t": aside, "zOffset": 2.0}
    kinds = {"dynamic": "yes" if kind == LIGHT else "no", "country": "DE", "type": kind, "subtype": -1}
    signal = add(
        road[-1],
        "signal",
        id=1000 + 2 * arm.road + at_end,
        **place,
        orientation="+" if at_end else "-",
        **kinds,
    )
    low, high = sorted(arm.lane_id(number, inward=True) for number in (1, arm.lanes))
    add(signal, "validity", fromLane=low, toLane=high)


def lane_pairs(source: Arm, target: Arm) -> list[tuple[int, int]]:
    """Counted from the middle. A left turn leaves from the inner lane, and a right turn from the outer."""
    turn = wrap(target.pose.yaw + math.pi - source.pose.yaw)
    if abs(turn) < 0.1:
        return [(n, n) for n in range(1, source.lanes + 1)]
    return [(1, 1)] if turn > 0 else [(source.lanes, target.lanes)]


def add_turn(
    root: ET.Element, junction: ET.Element, source: Arm, target: Arm, lanes: tuple[int, int]
) -> None:
    """A cubic Bézier curve along the lane's middle."""
    number = len(root.findall("road"))
    start = source.pose.compose(Pose(0.0, -(lanes[0] - 0.5) * LANE))
    end = target.pose.compose(Pose(0.0, (lanes[1] - 0.5) * LANE, math.pi)).relative_to(start)
    pull = math.hypot(end.x, end.y) * (1 / 3 if abs(end.yaw) < 0.1 else 0.39)
    p1, p2, p3 = complex(pull), complex(*end.ahead(-pull)[:2]), complex(end.x, end.y)
    terms = [0j, 3 * p1, 3 * p2 - 6 * p1, p3 - 3 * p2 + 3 * p1]
    length = float(np.abs(np.diff(np.polyval(terms[::-1], np.linspace(0, 1, 2001)))).sum())
    road = add(root, "road", name=f"Turn {number}", length=length, id=number, junction=junction.attrib["id"])
    link = add(road, "link")
    add(link, "predecessor", elementType="road", elementId=source.road, contactPoint=source.contact)
    add(link, "successor", elementType="road", elementId=target.road, contactPoint=target.contact)
    geometry = add(
        add(road, "planView"), "geometry", s=0.0, x=start.x, y=start.y, hdg=start.yaw, length=length
    )
    values = {f"{name}U": term.real for name, term in zip("abcd", terms, strict=True)}
    values |= {f"{name}V": term.imag for name, term in zip("abcd", terms, strict=True)}
    add(geometry, "paramPoly3", **values, pRange="normalized")
    all_lanes = add(road, "lanes")
    add_cubic(all_lanes, "laneOffset", "s", 0.0, LANE / 2)
    section = add(all_lanes, "laneSection", s=0.0)
    add_lane(add(section, "center"), 0, "none", "none")
    lane = add_lane(add(section, "right"), -1, "none", "none")
    add(lane[0], "predecessor", id=source.lane_id(lanes[0], inward=True))
    add(lane[0], "successor", id=target.lane_id(lanes[1], inward=False))
    roads = {"incomingRoad": source.road, "connectingRoad": number}
    connection = add(junction, "connection", id=len(junction), **roads, contactPoint="start")
    add(connection, "laneLink", **{"from": source.lane_id(lanes[0], inward=True), "to": -1})


def town_text() -> str:
    root = ET.Element("OpenDRIVE")
    add(root, "header", revMajor=1, revMinor=4, name=NAME, vendor="chicane")
    arms: dict[str, list[Arm]] = {name: [] for name in JUNCTIONS}
    for number, street in enumerate(streets()):
        for name, arm in zip((street.begins, street.ends), add_street(root, number, street), strict=True):
            arms[name].append(arm)
    junctions = [ET.Element("junction", id=name, name=f"Junction {name}") for name in arms]
    for junction, (name, ends) in zip(junctions, arms.items(), strict=True):
        kind, headings = SIGNALS.get(name, ("", ()))
        for arm in (arm for arm in ends if any(abs(wrap(arm.pose.yaw - way)) < 0.1 for way in headings)):
            add_signal(root, arm, kind)
        for source, target in permutations(ends, 2):
            for lanes in lane_pairs(source, target):
                add_turn(root, junction, source, target, lanes)
    root.extend(junctions)
    ET.indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ET.tostring(root, "unicode") + "\n"


def save_opendrive_town(folder: Path) -> None:
    (folder / f"{NAME}.xodr").write_text(town_text())
