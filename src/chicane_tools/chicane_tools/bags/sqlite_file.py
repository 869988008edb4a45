"""Read a rosbag2 .db3 file."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from chicane_tools.bags.storage import Channel, Row, Storage

MAGIC = b"SQLite format 3\0"


class SqliteFile(Storage):
    def __init__(self, file: Path) -> None:
        super().__init__(file)
        #: The first and last row of each segment between jumps of the clock.
        self._segments: list[list[int]] = []
        with closing(self._connect()) as database:
            for key, name, kind in database.execute("SELECT id, name, type FROM topics"):
                self.channels[key] = Channel(str(name), str(kind))
            try:
                self._index(database)
            except sqlite3.DatabaseError as error:
                if not self._segments:
                    raise
                self.damage = str(error)

    def rows(self, wanted: Collection[Channel]) -> Iterator[Row]:
        keys = [key for key, channel in self.channels.items() if channel in wanted]
        # Only row numbers are sorted, so that sqlite never has to hold the messages themselves.
        order = (
            f"SELECT id, topic_id, timestamp FROM messages WHERE id BETWEEN ? AND ? "
            f"AND topic_id IN ({','.join('?' * len(keys))}) ORDER BY timestamp, id"
        )
        with closing(self._connect()) as database:
            for segment in self._segments:
                for row, key, time in database.execute(order, [*segment, *keys]):
                    (data,) = database.execute("SELECT data FROM messages WHERE id = ?", [row]).fetchone()
                    yield self.channels[key], time, data

    def _index(self, database: sqlite3.Connection) -> None:
        for row, key, time in database.execute("SELECT id, topic_id, timestamp FROM messages ORDER BY id"):
            if self._count(key, time) or not self._segments:
                self._segments.append([row, row])
            self._segments[-1][1] = row

    def _connect(self) -> sqlite3.Connection:
        # "immutable" keeps sqlite from making lock files beside the bag.
        database = sqlite3.connect(f"{self.file.resolve().as_uri()}?immutable=1", uri=True)
        # Without this, sqlite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database
