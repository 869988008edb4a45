"""Remake the bundled recording: `./chicane exec python bags/remake.py`."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path

import yaml

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.runtime import topics
from chicane_tools.bags.storage import zstd
from chicane_tools.bags.writer import BagWriter
from chicane_tools.running import finish

FOLDER = Path(__file__).parent / "circuit_lap"
#: A coarse, slow lidar keeps the file small.
SETTINGS = ["simulator.lidar.beams=181", "simulator.lidar.rate=20"]


def record() -> Path:
    host = resolve(RunOptions(mode="reactive", map="circuit", laps=1, assignments=SETTINGS)).lockstep()
    shutil.rmtree(FOLDER, ignore_errors=True)
    writer = BagWriter(FOLDER)
    writer.add(topics.TF_STATIC, host.newest(topics.TF_STATIC) or [], 0.0)
    for topic in (topics.SCAN, topics.ODOM, topics.DRIVE, topics.TRUTH):
        host.listen(topic, partial(writer.add, topic))
    print(finish(host)["outcome"])
    writer.flush()
    writer.close()
    return writer.file


def compress(file: Path) -> None:
    """As `ros2 bag record --compression-mode file --compression-format zstd` does."""
    packed = file.with_name(f"{file.name}.zstd")
    packed.write_bytes(zstd.compress(file.read_bytes(), 19))
    file.unlink()
    metadata = yaml.safe_load((FOLDER / "metadata.yaml").read_text())
    changes = {"compression_format": "zstd", "compression_mode": "FILE", "relative_file_paths": [packed.name]}
    metadata["rosbag2_bagfile_information"] |= changes
    (FOLDER / "metadata.yaml").write_text(yaml.safe_dump(metadata, sort_keys=False))


if __name__ == "__main__":
    compress(record())
