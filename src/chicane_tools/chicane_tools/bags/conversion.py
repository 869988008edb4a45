"""Copy a bag's sensor topics into a rosbag2, for `ros2 bag play`."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from chicane_common.errors import InputError
from chicane_tools.bags.definitions import all_topics
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.writer import BagWriter

_BATCH = 500  # messages held in memory


def as_rosbag2(bag: BagReader, names: Collection[str], folder: Path) -> BagReader:
    """The topics that we call `names`, under those names."""
    wanted = [topic for topic in all_topics() if topic.name in names]
    try:
        with closing(BagWriter(folder)) as writer:
            for count, record in enumerate(bag.records(wanted), 1):
                writer.add(*record)
                if count % _BATCH == 0:
                    writer.flush()
            writer.flush()
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"the bag cannot be converted here: {error}. Choose another output", folder
        ) from None
    return BagReader(folder)
