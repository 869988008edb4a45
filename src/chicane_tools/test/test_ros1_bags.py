"""ROS 1 bags, written by `rosbags` from the bundled recording."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag1 import Writer

from chicane_bringup.profile import RunOptions
from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_tools.bags.conversion import as_rosbag2
from chicane_tools.bags.definitions import bag_type, encode, typestore
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.replay import Replay

NAMES = {topics.SCAN: "scan", topics.ODOM: "/vesc/odom", topics.TF_STATIC: "/tf_static"}


@pytest.fixture(scope="module")
def records():
    return list(
        islice(BagReader(Path(__file__).resolve().parents[3] / "bags/circuit_lap").records(NAMES), 61)
    )


def write(file, records, compression=None):
    writer, connections = Writer(file), {}
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        for topic, value, time in records:
            kind = bag_type(topic.ros_type)
            if topic not in connections:
                named = "tf/msg/tfMessage" if topic == topics.TF_STATIC else kind
                connections[topic] = writer.add_connection(NAMES[topic], named, msgdef="-", md5sum="0")
            writer.write(
                connections[topic], round(time * 1e9), typestore().cdr_to_ros1(encode(topic, value), kind)
            )
    return file


def ranges(records):
    return np.array([value.ranges for topic, value, _ in records if topic == topics.SCAN])


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_gives_what_was_recorded(tmp_path, records, compression):
    read = list(BagReader(write(tmp_path / "run.bag", records, compression)).records(NAMES))
    assert len(read) == len(records) and np.array_equal(ranges(read), ranges(records))
    poses = ([value.pose for topic, value, _ in each if topic == topics.ODOM] for each in (read, records))
    assert np.allclose(*poses)


def test_a_split_bag_replays_from_its_folder_and_converts_for_ros2(tmp_path, records):
    write(tmp_path / "run_9.bag", records[:30])
    write(tmp_path / "run_10.bag", records[30:])
    bag = BagReader(tmp_path)
    result = Replay(bag, RunOptions(mode="reactive")).run()
    assert result["scans"] == len(ranges(records)) and result["commands"] and result["lidar_mount"]
    copy = as_rosbag2(bag, ["scan", "odom"], tmp_path / "copy")
    assert bag.is_ros1 and not copy.is_ros1 and np.array_equal(ranges(copy.records(NAMES)), ranges(records))


@pytest.mark.parametrize("damage", ["cut short", "overwritten"])
def test_a_damaged_ros1_bag_is_refused(tmp_path, records, damage):
    file = write(tmp_path / "run.bag", records, "BZ2")
    data = file.read_bytes()
    file.write_bytes(data[:6000] + (b"" if damage == "cut short" else bytes(100) + data[6100:]))
    with pytest.raises(InputError, match=r"run\.bag: this ROS 1 bag is damaged.*rosbag reindex"):
        list(BagReader(file).records(NAMES))
