"""The direct readers and writers agree with rclpy's own serialisation."""

import dataclasses
import struct

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from chicane_common.geometry import Pose
from chicane_common.messages import Command, Odometry, Scan, Trajectory
from chicane_common.runtime import topics
from chicane_ros.conversions import from_message, message_class, to_message, wire


def records(frame):
    yield topics.ODOM, Odometry(12.5, Pose(1.0, -2.0, 3.0), 4.0, -0.5, 0.25, frame, frame[1:])
    spread = tuple(np.arange(1.0, 10.0))
    yield topics.ODOM, Odometry(1.7e9, Pose(0, 0, -1), 0, 0, 0, frame, "base_link", spread, spread[::-1])
    yield topics.SCAN, Scan(3.25, np.array([1.5, np.inf, np.nan]), -2.0, 0.01, 0.1, 9.0, frame, 1e-5, 0.025)
    yield topics.SCAN, Scan(0.0, np.zeros(0), 0.0, 0.0, frame=frame)
    yield topics.DRIVE, Command(7.0, -0.3, 2.5, None, 4.0)


def numbers_and_text(record):
    fields = [getattr(record, field.name) for field in dataclasses.fields(record)]
    numbers = [np.ravel(value) for value in fields if not isinstance(value, str | None)]
    return np.concatenate(numbers), [value for value in fields if isinstance(value, str)]


def assert_same(one, other):
    (numbers, text), (other_numbers, other_text) = numbers_and_text(one), numbers_and_text(other)
    assert text == other_text
    np.testing.assert_allclose(numbers, other_numbers, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("frame", ["/abcdefghi"[:length] for length in range(10)] + ["café"])
def test_every_alignment_reads_and_writes_as_rclpy_does(frame):
    for topic, record in records(frame):
        kind, data = message_class(topic.ros_type), serialize_message(to_message(topic, record))
        expected = from_message(topic, deserialize_message(data, kind))
        assert data.startswith(wire.LITTLE_ENDIAN)
        assert_same(wire.READERS[topic.ros_type](data), expected)
        if write := wire.WRITERS.get(topic.ros_type):
            assert_same(from_message(topic, deserialize_message(write(record), kind)), expected)


@pytest.mark.parametrize("frame", ["abcdefghi"[:length] for length in range(9)])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_path_is_written_as_rclpy_does(frame, count):
    path = Trajectory(2.5, np.arange(2.0 * count).reshape(-1, 2) ** 2, np.ones(count), frame=frame)
    expected = to_message(topics.ROUTE_PATH, path)
    assert deserialize_message(wire.write_path(path), type(expected)) == expected


def test_a_tilted_pose_gives_its_heading():
    message = to_message(topics.ODOM, Odometry(1.0, Pose(), 0.0, 0.0))
    turn = message.pose.pose.orientation
    turn.x, turn.y, turn.z, turn.w = 0.2, -0.4, 1.2, 1.0
    assert_same(wire.read_odometry(serialize_message(message)), from_message(topics.ODOM, message))


def test_a_truncated_message_is_an_error():
    for topic, record in records("laser"):
        with pytest.raises((struct.error, ValueError)):
            wire.READERS[topic.ros_type](serialize_message(to_message(topic, record))[:30])
