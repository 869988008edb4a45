"""Which of two ways across a junction goes first."""

from __future__ import annotations

import math
from collections.abc import Callable

from chicane_common.geometry import Pose
from chicane_common.maps.lane_graph import Lane, LaneGraph

STRAIGHT_TURN = 0.6  # rad; less is straight on
ONCOMING_COSINE = -0.8  # between the ways in
_RED, _SIGNED, _UNMARKED, _GREEN = range(4)


def is_oncoming(ours: Lane, theirs: Lane) -> bool:
    return math.cos(ours.start.yaw - theirs.start.yaw) < ONCOMING_COSINE


def precedence(graph: LaneGraph, our_lane: int, their_lane: int, colour_at: Callable[[Pose], str]) -> str:
    """Gives "ours", "theirs" or, where both have a stop sign, "in_turn". Our light is taken to let us go.

    In order: lights, signs, the map's priorities, a roundabout, the straighter way, and who comes from
    the kerb's side.
    """
    (ours, our_turn), (theirs, their_turn) = graph.passage(our_lane), graph.passage(their_lane)
    we_have_light = ours.control == "light" or colour_at(ours.start) != "unknown"
    our_rank = _GREEN if we_have_light else _SIGNED if ours.control else _UNMARKED
    their_rank = _SIGNED if theirs.control else _UNMARKED
    if (colour := colour_at(theirs.start)) != "unknown":
        their_rank = _RED if colour == "red" else _GREEN
    elif theirs.control == "light":  # crossing traffic has red while we have green
        their_rank = _RED if we_have_light and not is_oncoming(ours, theirs) else _GREEN
    if our_rank == their_rank == _SIGNED and ours.control == theirs.control == "stop":
        return "in_turn"
    side = 1 if graph.keep == "right" else -1
    comparisons = (
        our_rank - their_rank,
        (their_lane in graph.lanes[our_lane].outranks) - (our_lane in graph.lanes[their_lane].outranks),
        (our_lane in graph.roundabouts) - (their_lane in graph.roundabouts),
        _turn_rank(side * their_turn) - _turn_rank(side * our_turn),
        -side * math.sin(theirs.start.yaw - ours.start.yaw),
    )
    return "ours" if next((each for each in comparisons if each), 0) > 0 else "theirs"


def _turn_rank(turn: float) -> int:
    """Straight on, then a turn toward the kerb, then one across the oncoming traffic."""
    return 0 if abs(turn) < STRAIGHT_TURN else 1 if turn < 0 else 2
