"""Faults between nodes. Each makes a function from a message's sending time to its arrival; inf loses it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

Arrival = Callable[[float], float]
Random = np.random.Generator


def delayed(random: Random) -> Arrival:
    delay = random.uniform(0.02, 0.3)
    return lambda now: now + delay


def jittery(random: Random) -> Arrival:
    most, last = random.uniform(0.04, 0.2), -math.inf

    def in_order(now: float) -> float:
        nonlocal last
        last = max(last, now + random.uniform(0.0, most))
        return last

    return in_order


def lossy(random: Random) -> Arrival:
    share = random.uniform(0.2, 0.8)
    return lambda now: math.inf if random.random() < share else now


def reordered(random: Random) -> Arrival:
    most = random.uniform(0.04, 0.2)
    return lambda now: now + random.uniform(0.0, most)


NETWORK_FAULTS = {fault.__name__: fault for fault in (delayed, jittery, lossy, reordered)}


def starved(random: Random) -> Arrival:
    """A process that gets the CPU for 10 to 50 ms at a time, between stalls of up to 150 ms."""
    longest, runs_from, runs_until = random.uniform(0.04, 0.15), -math.inf, -math.inf

    def when_it_runs(now: float) -> float:
        nonlocal runs_from, runs_until
        if now > runs_until:
            runs_from = now + random.uniform(0.0, longest)
            runs_until = runs_from + random.uniform(0.01, 0.05)
        return max(now, runs_from)

    return when_it_runs
