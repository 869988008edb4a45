"""The ways to deal with the car ahead: follow it, pass on one side in one stretch, or fall back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from chicane_common.geometry import Array
from chicane_planning.avoidance.corridors import Corridor
from chicane_planning.avoidance.frenet import FrenetFrame
from chicane_planning.avoidance.settings import AvoidanceSettings
from chicane_planning.overtaking.encounter import Encounter, encounter
from chicane_planning.overtaking.prediction import Rival

MIN_DELAY = 0.02  # s; a car that costs less is not worth passing yet
#: Once it brakes late, the car cannot fall back. The side must stay open after the pass for this share of
#: that braking distance, and for at least so many car lengths. A pass with less is a last resort.
RESERVE, LEAST_RESERVE, NO_RESERVE_COST = 0.15, 0.5, 6.0
HOLD_ON = 2.5  # car lengths for which the side is kept after the pass, where it is open
MIN_WINDOW = 4.0  # car lengths
CROSSINGS = 0.0, 2.2, 4.4  # car lengths into the window
SHIFT_GRIP = 0.35  # share of lateral_limit that moving over may use
SHIFT_TOLERANCE = 0.2  # car widths
#: Beyond car_margin: this share of the room that there is within so many car lengths, up to so many widths.
SPARE_SHARE, SPARE_WITHIN, MOST_SPARE = 0.6, 4.0, 0.7
KEPT_MARGIN = 0.6  # share of car_margin below which a path is charged for it
CLOSENESS_COST = 20.0  # s per car width
OVERSPEED_COST, OVERSPEED_TOLERANCE = 0.5, 0.3  # s per m/s; m/s
PASS_REWARD = 0.6  # s, for the free track beyond the horizon
PERSISTENCE = 0.1  # s in favour of the pass that was chosen last time
PACE_ERROR = 0.08  # share of the rival's predicted speed
CLEAR_LEAD = 1.3  # car lengths
NEAR = 4.0  # car lengths, middle to middle, within which a pass is under way


class Path(NamedTuple):
    """A smooth way through a corridor, with its cost in seconds and its speeds on an empty track."""

    cost: float
    offsets: Array
    speeds: Array


class Tactic(NamedTuple):
    cost: float
    offsets: Array
    speeds: Array
    #: 1 to pass on the left, -1 on the right, and 0 to stay behind.
    side: int = 0
    is_held_up: bool = True


class Duel:
    """One planning cycle. `rivals` are nearest first, and only the first is passed."""

    def __init__(
        self,
        frenet: FrenetFrame,
        rivals: list[Rival],
        corridor: Corridor,
        path_through: Callable[[Corridor], Path],
        settings: AvoidanceSettings,
        previous: Array,
    ) -> None:
        """The paths of `path_through` brake late. `previous` are the last plan's offsets."""
        seconds, vehicle = np.maximum(frenet.times, 0.0), frenet.vehicle
        #: How far from them the car can be at each station without a swerve.
        self._shift, self._previous = SHIFT_GRIP * vehicle.lateral_limit * seconds**2 / 4, previous
        self._frenet, self._rivals, self._corridor = frenet, rivals, corridor
        self._path_through, self._settings, self._vehicle = path_through, settings, frenet.vehicle
        self._rival, self._margin = rivals[0], settings.car_margin * frenet.vehicle.width

    def best(self, direct: Path, last_side: int) -> Tactic:
        """`direct` ignores the rivals."""
        frenet, rival, length = self._frenet, self._rival, self._vehicle.length
        late = self._path_through(self._corridor)
        # Once it has braked late, the car must go on braking that hard.
        is_late = frenet.speed > direct.speeds[frenet.station] + OVERSPEED_TOLERANCE
        following, met = self._rated(late if is_late else direct, len(frenet))
        if met.delay < MIN_DELAY and met.clearance > self._margin:
            return following._replace(is_held_up=False)
        tactics, lead = [following], rival.along - frenet.along
        aside = frenet.offset - float(np.interp(frenet.along, frenet.line.along, rival.offsets))
        if lead < NEAR * length and (abs(aside) > self._vehicle.width / 2 or lead < length):
            tactics += self._from_beside(1 if aside > 0 else -1, late)
        if lead > length:
            for side in (1, -1):
                tactics += self._passes(side, late)
        return min(tactics, key=lambda each: each.cost - PERSISTENCE * (each.side == last_side != 0))

    def _passes(self, side: int, direct: Path) -> Iterator[Tactic]:
        """In the first stretch where that side stays open long enough."""
        frenet, vehicle = self._frenet, self._vehicle
        can_shift = self._shift + SHIFT_TOLERANCE * vehicle.width
        is_open = self._is_open(side) & (self._beside(side)[0] - side * self._previous < can_shift)
        for first, last in np.flatnonzero(np.diff(np.r_[0, is_open, 0])).reshape(-1, 2).tolist():
            # Crossing behind it a little later costs no time, and allows a faster way out of the corner.
            starts = (first + frenet.stations(later * vehicle.length) for later in CROSSINGS)
            fits = last - first > frenet.stations(MIN_WINDOW * vehicle.length)
            found = [self._pass(side, direct, slice(start, last)) for start in starts if fits]
            if any(found):
                yield from filter(None, found)
                return

    def _pass(self, side: int, direct: Path, window: slice) -> Tactic | None:
        met, hold_on = (
            self._met(direct, window.start, side),
            self._frenet.stations(HOLD_ON * self._vehicle.length),
        )
        for _ in range(2):  # off the line we are slower, so the pass takes longer than it seemed
            if met.passed >= window.stop:
                break
            span = slice(met.meets, min(met.passed + hold_on, window.stop))
            tactic, met = self._rated(self._path_beside(side, span), span.start, side)
            if met.passed < span.stop:
                return self._with_reserve(tactic, met.passed)
        return None

    def _with_reserve(self, tactic: Tactic, passed: int) -> Tactic:
        frenet, vehicle, speeds = self._frenet, self._vehicle, tactic.speeds[: passed + 1]
        braking = (speeds.max() ** 2 - speeds[-1] ** 2) / (2 * vehicle.emergency_brake)
        reserve = frenet.stations(max(RESERVE * braking, LEAST_RESERVE * vehicle.length))
        is_open = self._is_open(tactic.side)[passed : passed + reserve]
        return (
            tactic
            if len(is_open) == reserve and is_open.all()
            else tactic._replace(cost=tactic.cost + NO_RESERVE_COST)
        )

    def _is_open(self, side: int) -> Array:
        needed, wall = self._beside(side)
        return np.asarray(needed <= wall + (1 - KEPT_MARGIN) * self._margin)

    def _from_beside(self, side: int, direct: Path) -> Iterator[Tactic]:
        """Keep to our side, as far as the wall allows, and fall back, brake hard to give way, or press on."""
        frenet, hold_on = self._frenet, self._frenet.stations(HOLD_ON * self._vehicle.length)
        lead = self._rival.along - frenet.along
        drop = frenet.stations(frenet.speed + 2 * self._vehicle.length)  # about a second's driving
        beside = self._path_beside(side, slice(0, frenet.station + drop))
        falling_back, met = self._rated(beside, len(frenet))
        yield falling_back
        if met.clearance < KEPT_MARGIN * self._margin:
            yield self._rated(beside, len(frenet), gives_way=True)[0]
        passed = self._met(direct, 0, side).passed
        if lead < 1.5 * self._vehicle.length and passed < len(frenet):
            path = self._path_beside(side, slice(0, passed + hold_on))
            tactic, met = self._rated(path, 0, side)
            # Give up while there is time to, if a slightly faster rival would squeeze us.
            faster = self._rival._replace(rates=self._rival.rates * (1 + PACE_ERROR))
            at_worst = encounter(frenet, path.offsets, path.speeds, faster, 0, self._settings.pass_lead)
            risk = CLOSENESS_COST * max(-at_worst.clearance, 0.0) / self._vehicle.width
            yield self._with_reserve(tactic._replace(cost=tactic.cost + risk), met.passed)

    def _beside(self, side: int) -> tuple[Array, Array]:
        """How far toward `side` our middle must be to pass, and how far it may be."""
        rival, corridor = self._rival, self._corridor
        needed = side * rival.offsets + rival.touching + rival.scatter + self._margin
        return needed, corridor.upper if side > 0 else -corridor.lower

    def _path_beside(self, side: int, span: slice) -> Path:
        (needed, wall), corridor = self._beside(side), self._corridor
        bound = corridor.lower.copy() if side > 0 else -corridor.upper
        # Where there is room, leave some for errors of both cars.
        around = self._frenet.stations(SPARE_WITHIN * self._vehicle.length)
        spare = uniform_filter1d(minimum_filter1d(wall - needed, around), around)
        wanted = needed + np.clip(SPARE_SHARE * spare, 0.0, MOST_SPARE * self._vehicle.width)
        reachable = np.minimum(wall, side * self._previous + 2 * self._shift)
        bound[span] = np.maximum(bound, np.minimum(wanted, reachable))[span]
        return self._path_through(
            corridor._replace(lower=bound) if side > 0 else corridor._replace(upper=-bound)
        )

    def _met(self, direct: Path, follow_until: int, side: int) -> Encounter:
        """As if the car could be beside the rival from there on, at the speeds of `direct`."""
        beside = side * self._beside(side)[0]
        rival = self._rival._replace(offsets=self._rival.offsets + direct.offsets - beside)
        return encounter(
            self._frenet, direct.offsets, direct.speeds, rival, follow_until, self._settings.pass_lead
        )

    def _rated(
        self, path: Path, follow_until: int, side: int = 0, gives_way: bool = False
    ) -> tuple[Tactic, Encounter]:
        frenet, cost, speeds, met = self._frenet, path.cost, path.speeds, []
        for rival in reversed(self._rivals):  # those beyond hold us up while we deal with the first
            until = follow_until if rival is self._rival else len(frenet)
            # Only a pass, which keeps to its side for as long as there is room, may claim the corner.
            lead = self._settings.pass_lead if side and rival is self._rival else CLEAR_LEAD
            met.append(
                each := encounter(
                    frenet, path.offsets, speeds, rival, until, lead, gives_way and rival is self._rival
                )
            )
            closeness = max(KEPT_MARGIN * self._margin - each.clearance, 0.0) / self._vehicle.width
            cost += each.delay + CLOSENESS_COST * closeness
            cost += OVERSPEED_COST * max(each.overspeed - OVERSPEED_TOLERANCE, 0.0)
            speeds = each.speeds
        cost -= PASS_REWARD * (side != 0 and met[-1].passed < len(frenet))
        return Tactic(cost, path.offsets, speeds, side), met[-1]._replace(
            delay=sum(each.delay for each in met)
        )
