"""Drive a clean run, fork it repeatedly, and inject a fault into each copy."""

from __future__ import annotations

import json
import logging
import os
import traceback
from typing import Any

import cv2
import numpy as np

from chicane_bench.faults.catalogue import Fault, faults_for
from chicane_bench.faults.rig import Rig
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.messages import Command
from chicane_common.runtime import topics

Trial = dict[str, Any]
FAULT_DURATION = 2.5  # s
RECOVERY_DURATION = 1.5  # s for which the car is observed afterwards
MIN_INJECTION_SPEED = 1.0  # m/s
MIN_RESUMED_SPEED = 0.2  # m/s


def run_trials(options: RunOptions, count: int, only: str = "") -> list[Trial]:
    """The faults take turns, each at a seeded moment when the car is moving. `only` filters them by name."""
    cv2.setNumThreads(0)  # a forked process has none of OpenCV's threads
    rig, random = Rig(resolve(options)), np.random.default_rng(options.seed)
    faults = [fault for fault in faults_for(rig) if only in fault.name]
    first = int(random.integers(len(faults)))
    trials: list[Trial] = []
    rig.host.advance_to(1.0)
    while len(trials) < count and not rig.simulator.scorer.outcome:
        rig.host.advance_to(rig.host.now + random.uniform(0.1, 0.5))
        if rig.simulator.truth.speed > MIN_INJECTION_SPEED:
            fault = faults[(first + len(trials)) % len(faults)]
            trials.append(_run_forked(rig, fault, np.random.default_rng([options.seed, len(trials)])))
    return trials


def _run_forked(rig: Rig, fault: Fault, random: np.random.Generator) -> Trial:
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            logging.disable(logging.CRITICAL)
            os.write(writing, json.dumps(_trial(rig, fault, random)).encode())
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        answer = pipe.read()
    os.waitpid(child, 0)
    if not answer:
        raise RuntimeError(f"the fault '{fault.name}' at {rig.host.now:.2f} s raised the exception above")
    return dict(json.loads(answer))


def _trial(rig: Rig, fault: Fault, random: np.random.Generator) -> Trial:
    host, began, speed = rig.host, rig.host.now, rig.simulator.truth.speed
    stops: list[float] = []

    def on_drive(command: Command, now: float) -> None:
        if command.speed == 0 or command.deceleration > 0:  # a stop, or the first step of its ramp
            stops.append(now - began)

    host.listen(topics.DRIVE, on_drive)
    fault.inject(rig, random)
    host.advance_to(began + FAULT_DURATION)
    for recover in rig.recoveries:
        recover()
    host.advance_to(began + FAULT_DURATION + RECOVERY_DURATION)
    return {
        "group": fault.group,
        "fault": fault.name,
        "time": round(began, 2),
        "speed": round(speed, 1),
        "contact": rig.simulator.scorer.outcome == "contact",
        "must_stop": fault.must_stop,
        "stop_ms": round(1e3 * stops[0]) if stops else None,
        "drives_on": abs(rig.simulator.truth.speed) > MIN_RESUMED_SPEED,
    }
