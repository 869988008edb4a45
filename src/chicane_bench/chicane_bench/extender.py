"""What a scan costs the disparity extender, beside the same algorithm in plain Python."""

from __future__ import annotations

import math
import time

from chicane_bench.catalogue import Context, Rows
from chicane_bench.timing import milliseconds, recorded
from chicane_bringup.profile import RunOptions
from chicane_common.runtime import topics
from chicane_common.vehicle import Vehicle
from chicane_perception.extender.extender import DisparityExtender
from chicane_perception.extender.settings import ExtenderSettings


def plain_python_aim(
    ranges: list[float], first: float, step: float, disparity: float, radius: float
) -> float:
    """The classic form's aim, on lists."""
    known = [value if math.isfinite(value) else None for value in ranges]
    for i, value in enumerate(known):
        if value is None:
            known[i] = min((v for v in known[max(i - 1, 0) : i + 2] if v is not None), default=30.0)
    clean = [value or 30.0 for value in known]
    extended = list(clean)
    for i in range(len(clean) - 1):
        if abs(clean[i + 1] - clean[i]) > disparity:
            edge, side = (i, 1) if clean[i] < clean[i + 1] else (i + 1, -1)
            for count in range(1, math.ceil(math.asin(min(radius / clean[edge], 1)) / step) + 1):
                if 0 <= (beam := edge + side * count) < len(clean):
                    extended[beam] = min(extended[beam], clean[edge])
    ahead = [i for i in range(len(clean)) if abs(first + i * step) <= math.pi / 2]
    return first + step * max(ahead, key=lambda i: (extended[i], -abs(first + i * step)))


def cost(context: Context) -> Rows:
    """On every scan of two laps of the bundled circuit, from the raw ranges to the command."""
    log = recorded(RunOptions(mode="reactive", laps=2), topics.SCAN, topics.ODOM, topics.DRIVE)
    vehicle, defaults = Vehicle(), ExtenderSettings()
    extenders = {
        form: DisparityExtender(ExtenderSettings(form=form), vehicle) for form in ("racing", "classic")
    }
    spent: dict[str, list[float]] = {"racing": [], "classic": [], "plain Python classic": []}
    for form, extender in extenders.items():
        for topic, value, now in log:
            if topic is topics.SCAN:
                began = time.perf_counter()
                extender.decide(value, now)
                spent[form].append(time.perf_counter() - began)
            elif topic is topics.ODOM:
                extender.motion.on_odometry(value, now)
            else:
                extender.motion.on_command(value, now)
    for scan in (value for topic, value, _ in log if topic is topics.SCAN):
        began = time.perf_counter()
        radius = vehicle.width / 2 + defaults.tolerance
        plain_python_aim(
            scan.ranges.tolist(), scan.angle_min, scan.angle_increment, defaults.disparity, radius
        )
        spent["plain Python classic"].append(time.perf_counter() - began)
    peer = sum(spent["plain Python classic"])
    return [
        {"form": form, **milliseconds(times), "times_faster": round(peer / sum(times), 1)}
        for form, times in spent.items()
    ]
