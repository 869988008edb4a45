"""When to answer a tick.

A bridge that waits for a command steps as soon as it has one. Answering at once would let it outrun the
stack, so the answer is held until the stack has processed that tick.
"""

from __future__ import annotations

import math

_STAMP_TOLERANCE = 1e-3  # s
_MAX_SCAN_LAG = 0.11  # simulated s by which the scan may trail the tick
_FREE_RUN_MEMORY = 5.0  # simulated s for which a bridge that did not wait is remembered


class TickSync:
    def __init__(self) -> None:
        #: Simulated times: of the latest tick, and of the stack's latest outputs.
        self.time = self.scan_stamp = self.command_stamp = self.pedals_stamp = 0.0
        self.is_answered = True
        self._missed_at = -math.inf

    def begin(self, time: float, driving: bool) -> None:
        if driving and not self.is_answered:
            self._missed_at = time
        self.time, self.is_answered = time, False

    @property
    def is_free_running(self) -> bool:
        """The bridge has lately stepped without an answer, so holding one back gains nothing."""
        return 0 <= self.time - self._missed_at < _FREE_RUN_MEMORY

    @property
    def is_due(self) -> bool:
        done = min(self.scan_stamp + _MAX_SCAN_LAG, self.command_stamp, self.pedals_stamp)
        return not self.is_answered and done > self.time - _STAMP_TOLERANCE
