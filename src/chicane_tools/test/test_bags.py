"""Reading and recording. The foreign bags are written by `rosbags`, which also checks ours."""

import os
import shutil
import signal
import sqlite3
import struct
import subprocess
import sys
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.messages import Odometry, Scan
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_tools.bags.definitions import bag_type, encode, typestore
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.stage import RecorderSettings, RecorderStage

FORMATS = [StoragePlugin.SQLITE3, StoragePlugin.MCAP]


def scan(time, beams=100):
    return Scan(time, np.full(beams, time, np.float32), -1.0, 0.02)


def scans(times, beams=100):
    return (("/lidar", topics.SCAN, scan(time, beams), time) for time in times)


def write(folder, rows, storage=StoragePlugin.SQLITE3, compression=None):
    writer = Writer(folder, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for name, topic, value, time in rows:
            if name not in connections:
                connections[name] = writer.add_connection(
                    name, bag_type(topic.ros_type), typestore=typestore()
                )
            data = value if isinstance(value, bytes) else encode(topic, value)
            writer.write(connections[name], round(time * 1e9), data)
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def times_in(path):
    return [round(value.stamp, 6) for _, value, _ in BagReader(path).records([topics.SCAN])]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(storage, mode) for storage in FORMATS for mode in (None, CompressionMode.FILE, CompressionMode.MESSAGE)]
    + [(StoragePlugin.MCAP, CompressionMode.STORAGE)],
)
def test_every_format_reads_as_a_folder_or_a_file_with_or_without_metadata(tmp_path, storage, compression):
    folder = tmp_path / "bag"
    file = write(folder, scans([1, 2, 3]), storage, compression)
    assert times_in(folder) == times_in(file) == [1, 2, 3]
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    assert times_in(folder) == [1, 2, 3]
    (folder / "metadata.yaml").unlink()
    assert times_in(folder) == [1, 2, 3]
    assert list(folder.iterdir()) == [file]


def test_foxy_tables_under_an_awkward_name(tmp_path):
    file = write(tmp_path / "bag", scans([1, 2]))
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE schema; DROP TABLE metadata; DROP TABLE message_definitions")
    assert times_in(file.rename(tmp_path / "lap #1? 100%.db3")) == [1, 2]


def test_mcap_without_chunks(tmp_path):
    def text(words):
        return struct.pack("<I", len(words)) + words.encode()

    records = [
        (1, text("ros2") + text("")),
        (3, b"\1\0" + text("sensor_msgs/msg/LaserScan") + text("") + text("")),
        (4, b"\1\0\1\0" + text("/scan") + text("cdr") + text("")),
        *((5, struct.pack("<HIQQ", 1, 0, n, n) + encode(topics.SCAN, scan(n, 9999))) for n in range(90)),
    ]
    body = b"".join(struct.pack("<BQ", kind, len(data)) + data for kind, data in records)
    (tmp_path / "loose.mcap").write_bytes(b"\x89MCAP0\r\n" + body)
    assert times_in(tmp_path) == list(range(90))


def test_split_files_are_read_in_numeric_order_and_a_missing_one_is_named(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for part in (2, 10, 1):
        write(tmp_path / str(part), scans([part])).rename(folder / f"run_{part}.db3")
    assert times_in(folder) == [1, 2, 10]
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: {relative_file_paths: [a/run_0.db3]}")
    with pytest.raises(InputError, match=r"missing: run_0\.db3"):
        BagReader(folder)


@pytest.mark.parametrize("storage", FORMATS)
def test_order_is_by_time_but_a_restarted_clock_is_not_shuffled_in(tmp_path, storage):
    odometry = [("/odom", topics.ODOM, Odometry(t, Pose(), 0, 0), t) for t in (1.5, 2.5)]
    write(tmp_path / "bag", [*scans([1, 2, 3], 200_000), *odometry, *scans([1.2, 2.2])], storage)
    read = [time for _, _, time in BagReader(tmp_path / "bag").records([topics.SCAN, topics.ODOM])]
    assert read == [1, 1.5, 2, 2.5, 3, 1.2, 2.2]


@pytest.mark.parametrize("storage", FORMATS)
def test_a_file_cut_short_gives_what_is_left(tmp_path, storage):
    file = write(tmp_path / "bag", scans(range(1, 101), 10_000), storage)
    os.truncate(file, file.stat().st_size * 2 // 3)
    reader = BagReader(file)
    read = [time for _, _, time in reader.records([topics.SCAN])]
    assert len(read) >= 50 and read == list(range(1, len(read) + 1))
    assert "breaks off" in reader.warnings[0]


def test_a_write_ahead_log_left_by_a_crash_is_read(tmp_path):
    file = write(tmp_path / "live", scans([1]))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (2, 1, 2000000000, ?)", [encode(topics.SCAN, scan(2))])
        database.commit()
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    before = {file: file.read_bytes() for file in (tmp_path / "crashed").iterdir()}
    assert times_in(tmp_path / "crashed") == [1, 2]
    assert before == {file: file.read_bytes() for file in (tmp_path / "crashed").iterdir()}


@pytest.mark.parametrize("storage", FORMATS)
def test_memory_is_flat_at_ten_times_the_length(tmp_path, storage):
    peaks = []
    for count in (100, 1000):
        write(tmp_path / str(count), scans(range(count), 10_000), storage)
        tracemalloc.start()
        assert sum(1 for _ in BagReader(tmp_path / str(count)).records([topics.SCAN])) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0] + 200_000


def test_topics_are_found_by_type_and_can_be_overridden(tmp_path, caplog):
    names = ["/pf/pose/odom", "/opp_racecar/odom", "/sim/truth", "/vesc/odom"]
    rows = [(name, topics.ODOM, Odometry(1, Pose(), speed, 0), 1) for speed, name in enumerate(names)]
    rows += [("/lights_on", topics.EMERGENCY_STOP, True, 1)]
    rows += [("/joy", topics.Topic("joy", "sensor_msgs/Joy", ""), b"junk", 1)]
    write(tmp_path / "bag", rows)
    reader = BagReader(tmp_path / "bag")
    assert [value.speed for _, value, _ in reader.records([topics.ODOM, topics.EMERGENCY_STOP])] == [3]
    assert reader.chosen == {"odom": "/vesc/odom"} and "from /vesc/odom, not" in caplog.text
    assert reader.skipped == {"/joy": "sensor_msgs/msg/Joy"}
    assert next(BagReader(tmp_path / "bag", {"odom": "pf/pose/odom"}).records([topics.ODOM]))[1].speed == 0
    with pytest.raises(InputError, match="Did you mean '/vesc/odom'"):
        BagReader(tmp_path / "bag", {"odom": "/vesc/odo"})


@pytest.mark.parametrize(
    "content",
    [b"", b"words", b"#ROSBAG V2.0", b"SQLite format 3\0" + bytes(999), b"\x89MCAP0\r\n\5", b"(\xb5/\xfd!"],
)
def test_broken_files_are_input_errors(tmp_path, content):
    with pytest.raises(InputError, match=r"no \.db3"):
        BagReader(tmp_path)
    (tmp_path / "bag.db3").write_bytes(content)
    with pytest.raises(InputError):
        BagReader(tmp_path)


def test_a_damaged_message_is_skipped_but_a_whole_topic_of_them_is_an_error(tmp_path):
    bad = ("/lidar", topics.SCAN, b"\0\1\0\0short", 2)
    assert times_in(write(tmp_path / "some", [*scans([1]), bad, *scans([3])])) == [1, 3]
    with pytest.raises(InputError, match="no message on /lidar"):
        times_in(write(tmp_path / "all", [bad]))


def recorder(folder):
    return RecorderStage(RecorderSettings(str(folder)), Setup())


def test_a_recorded_run_opens_in_another_reader_on_its_own_definitions(tmp_path, caplog):
    folder = tmp_path / "run"
    profile = resolve(RunOptions(mode="reactive", record=str(folder)))
    stages = profile.build_stages()
    assert not folder.exists()
    host, sent = Lockstep(stages), []
    host.listen(topics.SCAN, lambda scan, _: sent.append(scan.ranges))
    host.advance_to(1.2)
    host.stop()
    assert "recorded" not in caplog.text
    read = [scan.ranges for _, scan, _ in BagReader(folder).records([topics.SCAN])]
    np.testing.assert_array_equal(read, np.float32(sent))
    with AnyReader([folder]) as other:
        seen = {c.topic: other.deserialize(data, c.msgtype) for c, _, data in other.messages()}
        durability = {c.topic: c.ext.offered_qos_profiles[0].durability.name for c in other.connections}
    assert {"/scan", "/odom", "/drive", "/map", "/tf", "/chicane/request", "/sim/score"} <= set(seen)
    assert not {"/clock", "/chicane/markers"} & set(seen)
    assert seen["/chicane/safety"].reason == "shutdown"
    assert (durability["/tf_static"], durability["/scan"]) == ("TRANSIENT_LOCAL", "VOLATILE")
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    qos = metadata["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"]
    assert metadata["version"] == 5 and yaml.safe_load(qos)[0]["reliability"] == 1
    with pytest.raises(InputError, match="already"):
        profile.build_stages()


KILLED = """
import os, signal, sys
from chicane_common.runtime import topics, lockstep, stage
from chicane_common import geometry, messages
from chicane_tools.bags.stage import RecorderSettings, RecorderStage
host = lockstep.Lockstep({"recorder": RecorderStage(RecorderSettings(sys.argv[1]), stage.Setup())})
for step in range(1, 137):
    host.advance_to(step / 40)
    host.send(topics.ODOM, messages.Odometry(host.now, geometry.Pose(), 1.0, 0.0))
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_kill_9_loses_under_a_second(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == -signal.SIGKILL
    times = [time for _, _, time in BagReader(tmp_path).records([topics.ODOM])]
    assert times[-1] > 136 / 40 - 1 and len(times) == round(times[-1] * 40)
    with AnyReader([tmp_path]) as other:
        assert other.message_count == len(times)


def test_a_write_failure_is_logged_once_and_the_run_goes_on(tmp_path, caplog):
    host = Lockstep({"recorder": recorder(tmp_path / "gone")})
    shutil.rmtree(tmp_path / "gone")
    for step in range(30):
        host.advance_to(step / 10)
        host.send(topics.SCAN, scan(host.now))
    host.stop()
    assert caplog.text.count("has stopped") == len(caplog.records) == 1


def test_a_folder_that_cannot_be_made_is_refused_at_start_up(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot record"):
        recorder(tmp_path / "file" / "bag")
