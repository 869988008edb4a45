"""What a scan costs the localizer, and how far its pose is from the simulator's truth."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from chicane_bench.catalogue import Context, Rows
from chicane_bench.timing import milliseconds, recorded
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.geometry import wrap
from chicane_common.maps.map_io import load_map
from chicane_common.runtime import topics
from chicane_common.runtime.stage import Setup
from chicane_localization.localizer import Localizer
from chicane_localization.settings import LocalizerSettings

SEARCH_TIME = 20.0  # s


def cost_and_error(context: Context) -> Rows:
    """A racing lap of each map, replayed from the known start; and its first seconds from none.

    The first row of each map keeps every particle throughout. The others are as shipped.
    """
    real = [context.data / "tracks" / name for name in ("benchmark/esp.yaml", "circuits/Spielberg_map.yaml")]
    rows = []
    for name in ["circuit", *(str(file) for file in real if file.exists())]:
        options = RunOptions(mode="raceline", map=name, laps=1)
        log = recorded(options, topics.SCAN, topics.ODOM, topics.TRUTH)
        setup, shipped = resolve(options).setup, LocalizerSettings()
        opening = [entry for entry in log if entry[2] < SEARCH_TIME]
        for start, particles, settings, part in (
            ("known", "all", LocalizerSettings(calm_particles=shipped.particles), log),
            ("known", "adaptive", shipped, log),
            ("none", "adaptive", shipped, opening),
        ):
            row = _replay(part, settings, setup, start == "known")
            rows.append({"map": name.rpartition("/")[2], "start": start, "particles": particles, **row})
    return rows


def _replay(log: list[Any], settings: LocalizerSettings, setup: Setup, from_start: bool) -> dict[str, Any]:
    truths = {value.stamp: value for topic, value, _ in log if topic is topics.TRUTH}
    localizer = Localizer(settings, setup.vehicle, load_map(setup.map))
    if from_start:
        localizer.start_at(truths[min(truths)].pose)
    spent, errors, stamps = [], [], []
    for topic, value, _ in log:
        if topic is topics.ODOM:
            localizer.on_odometry(value)
        elif topic is topics.SCAN and (truth := truths.get(value.stamp)):
            began = time.thread_time()
            found = localizer.on_scan(value)
            spent.append(time.thread_time() - began)
            if found:
                stamps.append(found.stamp)
                yaw_error = abs(wrap(found.pose.yaw - truth.pose.yaw))
                errors.append((found.pose.distance_to(truth.pose), yaw_error))
    distances, angles = np.array(errors or [(np.nan, np.nan)]).T
    return {
        "mean_speed": round(float(np.mean([truth.speed for truth in truths.values()])), 1),
        "first_pose_s": round(stamps[0], 2) if stamps else None,
        "trusted": round(len(stamps) / len(spent), 3),
        "mean_cm": round(float(distances.mean() * 100), 2),
        "max_cm": round(float(distances.max() * 100), 1),
        "mean_deg": round(float(np.degrees(angles.mean())), 3),
        **milliseconds(spent),
    }
