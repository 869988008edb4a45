"""A rosbag2 or a ROS 1 bag as a stream of our own records."""

from __future__ import annotations

import logging
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from chicane_common.errors import InputError, unknown_name
from chicane_common.runtime import topics
from chicane_common.runtime.topics import Topic
from chicane_ros.conversions import CODECS
from chicane_tools.bags.definitions import all_topics, bag_name, bag_type, decode, typestore
from chicane_tools.bags.files import READ_ERRORS, bag_files, open_file
from chicane_tools.bags.ros1_file import Ros1File
from chicane_tools.bags.storage import ZSTD_MAGIC, Channel, Storage, zstd

log = logging.getLogger(__name__)

#: A drive mux's output is the command that the car really got, whoever was driving.
_PREFERRED = {topics.DRIVE.name: "ackermann_cmd"}
#: Parts of a name that mark another car's data, or an estimate rather than a sensor.
_SECOND_CHOICE = {"opp", "pf", "amcl", "fake", "high"}
#: Topics whose type says too little: any Bool is not an emergency stop.
_BY_NAME_ONLY = ("chicane/", "sim/", "/", topics.INITIAL_POSE.name)


class BagReader:
    """`path` is a bag's folder or one of its files. `names` maps our topic names to the bag's."""

    def __init__(self, path: str | PathLike[str], names: Mapping[str, str] | None = None) -> None:
        self.path = Path(path).expanduser()
        self.chosen: dict[str, str] = {}  # the bag's topic for each of ours that has been asked for and found
        self.warnings: list[str] = []  # what was wrong with the bag, short of making it unreadable
        self._scratch = Path(tempfile.mkdtemp(prefix="chicane-bag-"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        self._files = self._open_files()
        self._counts: Counter[Channel] = Counter()
        for file in self._files:
            for key, channel in file.channels.items():
                self._counts[channel] += file.counts[key]
        self._counts = +self._counts
        if not self._counts:
            raise InputError("the bag holds no messages", self.path)
        ours = {topic.name.lstrip("/"): topic for topic in all_topics()}
        self._overrides: dict[Topic[Any], Channel] = {}
        for name, theirs in (names or {}).items():
            if name.lstrip("/") not in ours:
                raise unknown_name("topic", name, ours)
            topic = ours[name.lstrip("/")]
            self._overrides[topic] = self._named(topic, theirs)

    @property
    def skipped(self) -> dict[str, str]:
        """The type of each of the bag's topics that chicane has no conversion for."""
        known = set(map(bag_type, CODECS))
        return {name: kind for name, kind in sorted(self._counts) if kind not in known}

    @property
    def is_ros1(self) -> bool:
        return any(isinstance(file, Ros1File) for file in self._files)

    def count(self, topic: Topic[Any]) -> int:
        channel = self._choose(topic)
        return self._counts[channel] if channel else 0

    def require(self, *needed: Topic[Any]) -> None:
        for topic in needed:
            if not self.count(topic):
                present = ", ".join(sorted(channel.name for channel in self._counts))
                cause = f"the bag has no {topic.ros_type} messages for '{topic.name}'. It has: {present}"
                raise InputError(cause, self.path)

    def records(self, wanted: Iterable[Topic[Any]]) -> Iterator[tuple[Topic[Any], Any, float]]:
        """(topic, value, time of recording in seconds), in order. A topic not in the bag gives nothing."""
        typestore()  # so that a missing definition is not taken for a broken message
        readers: dict[Channel, list[Topic[Any]]] = {}
        for topic in dict.fromkeys(wanted):
            if channel := self._choose(topic):
                readers.setdefault(channel, []).append(topic)
        good: Counter[Channel] = Counter()
        broken: Counter[Channel] = Counter()
        for channel, time, data in self._rows(readers):
            try:
                plain = zstd.decompress(data) if data.startswith(ZSTD_MAGIC) else data
                values = [(topic, decode(topic, plain)) for topic in readers[channel]]
            except Exception:  # damaged bytes fail in many ways, and differently in each version of rosbags
                broken[channel] += 1
                continue
            good[channel] += 1
            for topic, value in values:
                yield topic, value, time / 1e9
        for channel, count in broken.items():
            if not good[channel]:
                raise InputError(f"no message on {channel.name} can be read as {channel.type}", self.path)
            self._warn(f"skipped {count} damaged messages on {channel.name}")

    def _rows(self, channels: Mapping[Channel, Any]) -> Iterator[tuple[Channel, int, bytes]]:
        for file in self._files if channels else ():
            try:
                yield from file.rows(channels)
            except READ_ERRORS as error:
                if not file.damage:
                    raise InputError(f"{file.file.name} is damaged: {error}", self.path) from None

    def _open_files(self) -> list[Storage]:
        opened, file = [], self.path
        try:
            files = bag_files(self.path, self._warn)
            for file in files:
                if len(files) > 1 and not file.stat().st_size:
                    self._warn(f"{file.name} is empty")
                    continue
                opened.append(open_file(file, self._scratch))
                if opened[-1].damage:
                    self._warn(f"{file.name} is read only up to where it breaks off: {opened[-1].damage}")
        except READ_ERRORS as error:
            raise InputError(f"cannot be read as a bag: {error}", file) from None
        return opened

    def _of_type(self, topic: Topic[Any]) -> list[Channel]:
        return [channel for channel in self._counts if channel.type == bag_type(topic.ros_type)]

    def _named(self, topic: Topic[Any], name: str) -> Channel:
        channels = {bag_name(channel.name): channel for channel in self._of_type(topic)}
        if bag_name(name) not in channels:
            raise InputError(unknown_name(f"{topic.ros_type} topic", name, channels).cause, self.path)
        return channels[bag_name(name)]

    def _choose(self, topic: Topic[Any]) -> Channel | None:
        ours = bag_name(topic.name)
        taken = tuple(bag_name(other.name) for other in all_topics() if other != topic)

        def fits(channel: Channel) -> bool:
            name = bag_name(channel.name)
            return name.endswith(ours) or not (topic.name.startswith(_BY_NAME_ONLY) or name.endswith(taken))

        def rank(channel: Channel) -> tuple[Any, ...]:
            name = bag_name(channel.name)
            second_choice = bool(_SECOND_CHOICE & set(name.replace("_", "/").split("/")))
            preferred = name.rpartition("/")[2] == _PREFERRED.get(topic.name)
            closeness = not preferred, name != ours, not name.endswith(ours)
            return second_choice, closeness, -self._counts[channel], name

        candidates = sorted(filter(fits, self._of_type(topic)), key=rank)
        channel = self._overrides.get(topic) or next(iter(candidates), None)
        if channel and topic.name not in self.chosen:
            self.chosen[topic.name] = channel.name
            if len(candidates) > 1 and topic not in self._overrides:
                others = ", ".join(other.name for other in candidates[1:])
                log.warning("Reading '%s' from %s, not %s", topic.name, channel.name, others)
        return channel

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            log.warning("%s: %s", self.path, text)
