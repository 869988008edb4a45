"""Read a ROS 1 .bag file, with its messages converted to ROS 2's serialisation."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rosbags.rosbag1 import Reader

from chicane_common.errors import InputError
from chicane_tools.bags.definitions import bag_name, typestore
from chicane_tools.bags.storage import Channel, Row, Storage

MAGIC = b"#ROSBAG"
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class Ros1File(Storage):
    def __init__(self, file: Path) -> None:
        super().__init__(file)
        with self._reader() as reader:
            for each in reader.connections:
                self.channels[each.id] = Channel(
                    bag_name(each.topic), _RENAMED.get(each.msgtype, each.msgtype)
                )
                self.counts[each.id] = each.msgcount

    def rows(self, wanted: Collection[Channel]) -> Iterator[Row]:
        with self._reader() as reader:
            connections = [each for each in reader.connections if self.channels[each.id] in wanted]
            for connection, time, data in reader.messages(connections) if connections else ():
                channel = self.channels[connection.id]
                yield channel, time, _as_cdr(data, channel.type)

    @contextmanager
    def _reader(self) -> Iterator[Reader]:
        try:
            with Reader(self.file) as reader:
                yield reader
        except Exception as error:  # rosbags meets damage with its own errors, assertions and those of codecs
            cause = f"this ROS 1 bag is damaged or was not closed ({str(error) or type(error).__name__:.100})"
            raise InputError(f"{cause}. `rosbag reindex` may recover it", self.file) from None


def _as_cdr(data: bytes, kind: str) -> bytes:
    """Empty if it is damaged, which the bag's reader then counts."""
    try:
        return bytes(typestore().ros1_to_cdr(data, kind))
    except Exception:
        return b""
