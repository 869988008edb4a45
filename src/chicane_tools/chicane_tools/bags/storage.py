"""What the storage formats share.

The readers of `rosbags` refuse an MCAP file without its footer and ignore sqlite's write-ahead log, which is
how a crash leaves each; and they shuffle a recording whose clock jumped back. So we read those files.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Channel", "Row", "Storage", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
CLOCK_JUMP = 500_000_000  # ns; a larger step back on a topic is a clock reset, not reordering


class Channel(NamedTuple):
    name: str
    type: str


#: A channel, the time of recording in nanoseconds, and the serialised message.
Row = tuple[Channel, int, bytes]


class Storage(ABC):
    """One file of a bag. Opening it indexes it; it holds nothing open in between."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.damage = ""  # why its end could not be read, if so
        self._latest: dict[int, int] = {}

    @abstractmethod
    def rows(self, wanted: Collection[Channel]) -> Iterator[Row]:
        """In order of time; what follows a jump back of the clock comes after what preceded it."""

    def _count(self, channel: int, time: int) -> bool:
        """Count the next message as written. True if the clock has jumped back."""
        jumped = time < self._latest.get(channel, time) - CLOCK_JUMP
        if jumped:
            self._latest.clear()
        self._latest[channel] = time
        self.counts[channel] += 1
        return jumped
