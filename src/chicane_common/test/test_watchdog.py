import math
from dataclasses import replace

import numpy as np
import pytest

from chicane_common.sensing.scans import example_scan
from chicane_common.sensing.watchdog import ScanWatchdog
from chicane_common.vehicle import Vehicle


@pytest.mark.parametrize(
    ("repeated_range", "speed", "is_new"),
    [
        pytest.param(5.0, 2.0, False, id="frozen"),
        pytest.param(5.0, -2.0, False, id="frozen in reverse"),
        pytest.param(-math.inf, 2.0, False, id="covered"),
        pytest.param(5.0, 0.0, True, id="standing"),
        pytest.param(math.inf, 2.0, True, id="open ground"),
    ],
)
def test_a_scan_that_repeats_is_refused_only_if_it_should_have_changed(repeated_range, speed, is_new):
    watchdog, room = ScanWatchdog(Vehicle()), example_scan()
    verdicts = []
    for step, distance in enumerate([*np.linspace(8, 6, 20), repeated_range, repeated_range]):
        scan = replace(room, stamp=1 + step / 40, ranges=np.full_like(room.ranges, distance))
        verdicts.append(watchdog.is_new(scan, scan.stamp, speed))
    assert verdicts == [True] * 21 + [is_new]
