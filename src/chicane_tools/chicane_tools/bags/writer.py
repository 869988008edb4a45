"""Write a sqlite3 rosbag2 that is whole on disk after every `flush`.

The writer of `rosbags` commits only when it is closed, and its metadata is too new for Humble.
"""

from __future__ import annotations

import sqlite3
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

import yaml

from chicane_common.runtime.topics import Topic
from chicane_tools.bags.definitions import bag_name, bag_type, encode, typestore
from chicane_tools.bags.files import METADATA

T = TypeVar("T")

#: Humble's, which later distributions read too. Its QoS is YAML in a string, with numbers for the policies.
METADATA_VERSION = 5
#: Jazzy's tables, which are Humble's plus the message definitions.
TABLES = """
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE metadata(id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
INSERT INTO schema VALUES (4, 'chicane');
"""
KEEP_LAST, RELIABLE, TRANSIENT_LOCAL, VOLATILE, AUTOMATIC = 1, 1, 1, 2, 1
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class BagWriter:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.file = folder / f"{folder.resolve().name}_0.db3"
        self.file.touch(exist_ok=False)
        self._database = sqlite3.connect(self.file)
        self._database.executescript(f"BEGIN; {TABLES} COMMIT;")
        self._ids: dict[Topic[Any], int] = {}
        self._descriptions: list[dict[str, str]] = []
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, int] | None = None
        # Held back, so that a crash seldom finds a transaction open.
        self._pending: list[tuple[Topic[Any], int, bytes]] = []
        self._commit()

    def add(self, topic: Topic[T], value: T, time: float) -> None:
        self._pending.append((topic, round(time * 1e9), encode(topic, value)))

    def flush(self) -> None:
        pending, self._pending = self._pending, []
        for topic, time, data in pending:
            key = self._ids.get(topic) or self._declare(topic)
            self._database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", (key, time, data))
            self._counts[key] += 1
            first, last = self._span or (time, time)
            self._span = min(first, time), max(last, time)
        if pending:
            self._commit()

    def close(self) -> None:
        """Whatever has not been flushed is dropped."""
        self._database.close()

    def _declare(self, topic: Topic[Any]) -> int:
        store, kind = typestore(), bag_type(topic.ros_type)
        digest = store.hash_rihs01(kind)
        if all(known["type"] != kind for known in self._descriptions):
            self._database.execute(
                "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, ?)",
                (kind, store.generate_msgdef(kind, ros_version=2)[0], digest),
            )
        description = {
            "name": bag_name(topic.name),
            "type": kind,
            "serialization_format": "cdr",
            "offered_qos_profiles": _qos_text(topic),
        }
        self._descriptions.append(description)
        key = self._ids[topic] = len(self._descriptions)
        self._database.execute(
            "INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)", (key, *description.values(), digest)
        )
        return key

    def _commit(self) -> None:
        metadata = self._metadata()
        self._database.execute("REPLACE INTO metadata VALUES (1, ?, ?)", (METADATA_VERSION, _yaml(metadata)))
        self._database.commit()
        draft = self.file.with_name(f".{METADATA}")
        draft.write_text(_yaml({"rosbag2_bagfile_information": metadata}), encoding="utf-8")
        draft.replace(self.file.with_name(METADATA))

    def _metadata(self) -> dict[str, Any]:
        first, last = self._span or (0, 0)

        def extent() -> dict[str, Any]:
            return {
                "duration": {"nanoseconds": last - first},
                "starting_time": {"nanoseconds_since_epoch": first},
                "message_count": sum(self._counts.values()),
            }

        return {
            "version": METADATA_VERSION,
            "storage_identifier": "sqlite3",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": description, "message_count": self._counts[key]}
                for key, description in enumerate(self._descriptions, 1)
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self.file.name],
            "files": [{"path": self.file.name, **extent()}],
        }


def _qos_text(topic: Topic[Any]) -> str:
    def never() -> dict[str, int]:
        return {"sec": 9223372036, "nsec": 854775807}

    profile = {
        "history": KEEP_LAST,
        "depth": 10,
        "reliability": RELIABLE,
        "durability": TRANSIENT_LOCAL if topic.delivery == "latched" else VOLATILE,
        "deadline": never(),
        "lifespan": never(),
        "liveliness": AUTOMATIC,
        "liveliness_lease_duration": never(),
        "avoid_ros_namespace_conventions": False,
    }
    return _yaml([profile]).rstrip()


def _yaml(content: object) -> str:
    return yaml.dump(content, Dumper=_DUMPER, sort_keys=False, width=10_000)
