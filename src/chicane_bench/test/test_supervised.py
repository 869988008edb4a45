import multiprocessing
import time
from functools import partial

import pytest

from chicane_bench.supervised import until_silent


def test_work_that_ends_gives_all_its_items():
    assert list(until_silent(partial(range, 3), 60)) == [0, 1, 2]


def test_work_that_blocks_gives_what_came_before_and_is_ended():
    before = set(multiprocessing.active_children())
    assert list(until_silent(partial(map, time.sleep, [0, 3600]), 8)) == [None]
    assert set(multiprocessing.active_children()) <= before


def test_work_that_fails_is_not_taken_for_finished():
    with pytest.raises(RuntimeError, match="exit code 1"):
        list(until_silent(partial(map, int, ["1", "one"]), 60))
