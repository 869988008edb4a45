"""Many lockstep runs, two at a time."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import cv2

from chicane_bringup.profile import RunOptions, resolve
from chicane_tools.running import Result, run_fast

PROCESSES = 2


def workers() -> ProcessPoolExecutor:
    # Forking is not safe once a progress bar or OpenCV has started threads.
    return ProcessPoolExecutor(PROCESSES, get_context("spawn"), cv2.setNumThreads, (1,))


def run_all(runs: Iterable[RunOptions]) -> list[Result]:
    with workers() as pool:
        return list(pool.map(_run, runs))


def _run(options: RunOptions) -> Result:
    return run_fast(resolve(options))
