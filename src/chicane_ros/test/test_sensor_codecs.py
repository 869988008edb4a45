import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.messages.sensors import CameraInfo, Image, PointCloud
from chicane_common.runtime.topics import CAMERA_INFO, COMPRESSED_IMAGE, DEPTH, IMAGE, POINTS
from chicane_ros.conversions import from_message, new_message, to_message
from chicane_ros.conversions.codec import packed
from chicane_tools.bags.definitions import decode, encode

BGR = np.arange(18, dtype=np.uint8).reshape(2, 3, 3) * 10
METRES = np.array([[0.5, np.nan, 2.0], [65.0, 1.25, 3.0]], np.float32)
GREY = np.dstack([BGR[..., 0]] * 3)


@pytest.fixture(params=["rclpy", "rosbags"])
def there_and_back(request):
    if request.param == "rclpy":
        return lambda topic, value: from_message(topic, to_message(topic, value))
    return lambda topic, value: decode(topic, encode(topic, value))


def test_records_survive_both_kinds_of_message(there_and_back):
    for topic, pixels in ((IMAGE, BGR), (DEPTH, METRES)):
        image = there_and_back(topic, Image(1.5, pixels, "eye"))
        assert (image.stamp, image.frame, image.pixels.dtype) == (1.5, "eye", pixels.dtype)
        np.testing.assert_array_equal(image.pixels, pixels)
    flat = np.full((16, 16, 3), (200, 90, 10), np.uint8)
    np.testing.assert_allclose(there_and_back(COMPRESSED_IMAGE, Image(0.0, flat)).pixels, flat, atol=3)
    info = CameraInfo(2.0, 640, 480, 500.0, 510.0, 320.0, 240.0, (0.1, -0.2, 0.0, 0.0, 0.3))
    assert there_and_back(CAMERA_INFO, info) == info
    np.testing.assert_array_equal(there_and_back(POINTS, PointCloud(0.0, METRES)).points, METRES[1:])
    assert there_and_back(POINTS, PointCloud(0.0, np.zeros((0, 3)))).points.shape == (0, 3)


def padded_image(encoding, samples):
    message = new_message("sensor_msgs/Image")
    rows = [row.tobytes() + b"pad" for row in samples]
    message.height, message.width = samples.shape[:2]
    message.encoding, message.step, message.data = encoding, len(rows[0]), b"".join(rows)
    message.is_bigendian = int(samples.dtype.byteorder == ">")
    return message


@pytest.mark.parametrize(
    ("encoding", "samples", "expected"),
    [
        ("bgr8", BGR, BGR),
        ("rgb8", BGR[..., ::-1], BGR),
        ("bgra8", np.dstack([BGR, BGR[..., 0]]), BGR),
        ("rgba8", np.dstack([BGR[..., ::-1], BGR[..., 0]]), BGR),
        ("mono8", BGR[..., 0], GREY),
        ("mono16", (BGR[..., 0].astype(int) * 257 + 7).astype(">u2"), GREY),
        ("32FC1", np.nan_to_num(METRES, nan=np.inf).astype(">f4"), METRES),
        ("16UC1", np.nan_to_num(METRES * 1000).astype("<u2"), METRES),
    ],
)
def test_every_encoding_decodes_with_padded_rows(encoding, samples, expected):
    pixels = from_message(IMAGE, padded_image(encoding, samples)).pixels
    np.testing.assert_array_equal(pixels, expected)
    assert pixels.dtype == expected.dtype
    assert pixels.flags.c_contiguous


def test_a_cloud_decodes_from_any_layout():
    layout = np.dtype([("ring", "u1"), ("z", ">f8"), ("x", ">f4"), ("y", ">i2")])
    rows = np.array([[(9, 3.0, 1.0, 2)], [(9, 6.0, 4.0, -5)]], layout)
    message = to_message(POINTS, PointCloud(0.0, np.zeros((0, 3))))
    for field, datatype in zip(message.fields, (7, 3, 8), strict=True):
        field.offset, field.datatype = layout.fields[field.name][1], datatype
    message.height, message.width, message.point_step, message.row_step = 2, 1, 15, 18
    message.is_bigendian, message.data = True, b"".join(row.tobytes() + b"pad" for row in rows)
    assert from_message(POINTS, message).points.tolist() == [[1, 2, 3], [4, -5, 6]]


@pytest.mark.parametrize(
    ("topic", "change", "cause"),
    [
        (IMAGE, {"encoding": "yuv422"}, "yuv422"),
        (IMAGE, {"height": 3}, "cannot hold"),
        (IMAGE, {"step": 2}, "cannot hold"),
        (IMAGE, {"width": 0}, "no pixels"),
        (COMPRESSED_IMAGE, {"data": packed(np.zeros(0), "B")}, "not a readable"),
        (POINTS, {"fields": []}, "no numeric field"),
        (POINTS, {"point_step": 8}, "outside a point"),
        (POINTS, {"height": 2}, "cannot hold"),
    ],
)
def test_a_senseless_message_is_refused(topic, change, cause):
    message = to_message(topic, PointCloud(0.0, METRES) if topic is POINTS else Image(0.0, BGR))
    for name, value in change.items():
        setattr(message, name, value)
    with pytest.raises(InputError, match=cause):
        from_message(topic, message)
