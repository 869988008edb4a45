"""Every reader, on files as people save them and on damaged ones."""

import io
import json
import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town
from chicane_common.maps.waypoint_io import read_route
from chicane_common.messages import Scan
from chicane_common.runtime import topics
from chicane_common.runtime.lockstep import Lockstep
from chicane_common.runtime.stage import Setup
from chicane_planning.raceline import cache
from chicane_sim.car.sim_vehicle import load_sim_vehicle
from chicane_sim.rendering.scene_file import load_scene
from chicane_tools import console
from chicane_tools.bags.definitions import bag_type, encode, typestore
from chicane_tools.bags.reader import BagReader
from chicane_tools.bags.stored_run import HEADER, read_commands
from chicane_tools.calibration import read_pairs
from chicane_tools.detect.pictures import read_image
from chicane_tools.report.stage import ReporterSettings, ReporterStage

#: Damaged copies of each sample. Raise it for a longer search.
ROUNDS = int(os.environ.get("CHICANE_FUZZ_ROUNDS", "60"))
PIXELS = np.tile(np.array([[0, 254, 254], [205, 128, 255]], np.uint8), (3, 3))
POINTS = [(0, 0), (1.5, 0.25), (3, 1.5), (4.5, 3.25), (5, 6.5)]

SAMPLES = {
    "route.csv": "x,y,speed\n" + "".join(f"{x},{y},2.5\n" for x, y in POINTS),
    "route.traj": json.dumps({"points": [{"x": x, "y": y} for x, y in POINTS]}, indent=1),
    "route.json": json.dumps(
        {"global_traj_wpnts_iqp": {"wpnts": [{"x_m": x, "y_m": y, "vx_mps": 2.5} for x, y in POINTS]}},
        indent=1,
    ),
    "settings.vesc": "speed_to_erpm_gain: 4000\nvesc_driver:\n  speed_min: -2000\n  speed_max: 9000.5\n",
    "settings.camera": "image_width: 640\nimage_height: 480\ncamera_matrix:\n"
    "  data: [500.5, 0, 330, 0, 510, 250, 0, 0, 1]\n",
    "pairs.csv": "u,v,x_cm,y_cm\n" + "".join(f"{x + 9},{y + 7},{x},{y}\n" for x, y in POINTS),
    "pairs.json": '{\n "image_uv_px": [[1.5, 2], [3, 4]],\n "ground_xy_m": [[5, 6.5], [7, 8]]\n}',
    "run.jsonl": HEADER + "[0.0, 0.25, 1]\n[0.5, 0.0, 1.5]\n",
    "map.yaml": "image: m.png\nresolution: 0.05\norigin: [1.5, 2, 0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\nmode: scale\n",
    "settings.yaml": "version: 1\nnodes: [extender]\nsettings:\n  extender:\n    tolerance: 0.25\n"
    "  vehicle.max_speed: 3.5\ntopics:\n  scan: /lidar\n",
    "car.yaml": "version: 1\ndrive: rear\nfriction: 0.55\nsteer_trim: -0.02\n",
    "town.yaml": """version: 1
lane_width: 1.1
lines:
- points: [[0, 0], [8.5, 0]]
  closed: false
lights:
- pose: [10.5, -1, 3.14]
  height: 0.36
  stop_line: [8, -0.5, 0]
zones:
- {corners: [[8, -1], [11, -1], [11, 1]], free: true}
""",
    "scene.yaml": """version: 1
wall_height: 0.9
paths:
  main:
    points: [[0, 0], [50.5, 0]]
lane: {path: main, width: 3.7, line_width: 0.15}
paint:
- {colour: [9, 9, 9], path: main, width: 0.15, dashes: [3, 9]}
- {colour: [1, 2, 3], text: STOP, pose: [37, 0, 0], height: 1}
lights:
- {pose: [90, 1, 3.14], height: 4, size: 1, state: green}
""",
}


def read(name, file):
    """What the reader of the sample `name` makes of `file`, in a form that can be compared."""
    kind = name.partition(".")[0]
    if kind == "route":
        return plain(read_route(file))
    if kind == "settings":
        profile = resolve(RunOptions("reactive", "external", settings_files=[str(file)]), to_run=False)
        return plain([profile.nodes, profile.setup.vehicle, profile.topics])
    readers = {"pairs": read_pairs, "map": load_map, "scene": load_scene}
    readers["car"] = lambda file: load_sim_vehicle(str(file))
    readers |= {"town": lambda file: read_town(str(file)), "run": lambda file: list(read_commands(file))}
    return plain(readers[kind](file))


def plain(value):
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [plain(each) for each in value]
    members = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    return value if members is None else {key: plain(each) for key, each in members.items()}


@pytest.fixture
def saved(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "m.png")

    def save(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def keys_changed(change):
    return lambda text: re.sub(r'[a-z_.]+(?="?:)', lambda key: change(key[0]), text)


ANY_TEXT = {
    "utf-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mark and blank rows": lambda text: ("\n" + text.replace("\n", " \n\n")).encode("utf-8-sig"),
}
ENTRIES = {
    "upper case": keys_changed(str.upper),
    "words": keys_changed(lambda key: key.replace("_", " ").title()),
    "tabs": lambda text: text.replace("  ", "\t").replace(": ", ":\t"),
    "quotes": lambda text: re.sub(r"-?\d+(\.\d+)?", r'"\g<0>"', text),
    "decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "pasted": lambda text: f"```\n// saved today\n{text}\n```\n",
    "leading zeros": lambda text: text.replace("[11,", "[011,"),
}
HABITS = [(name, habit) for name in SAMPLES for habit in ANY_TEXT]
HABITS += [
    (name, habit)
    for name in SAMPLES
    for habit, change in ENTRIES.items()
    if name.endswith((".yaml", ".json", ".traj")) and change(SAMPLES[name]) != SAMPLES[name]
]


@pytest.mark.parametrize(("name", "habit"), HABITS)
def test_a_habit_gives_the_clean_result(saved, name, habit):
    changed = (ANY_TEXT | ENTRIES)[habit](SAMPLES[name])
    assert read(name, saved(f"my {name}", changed)) == read(name, saved(name, SAMPLES[name]))


@pytest.mark.parametrize(
    ("name", "good", "bad", "line", "cause"),
    [
        ("map.yaml", "0.05", "1,250", 2, "decimals or thousands"),
        ("map.yaml", "[1.5,", "[1,5,", 3, "decimal points"),
        ("map.yaml", "negate", "negat", 4, "needs negate"),
        ("map.yaml", "mode: scale", "Negate: 1", 7, "twice"),
        ("town.yaml", "0.36", "tall", 8, r"lights\[0\].height"),
        ("town.yaml", "closed", "clsoed", 5, "Did you mean 'closed'"),
        ("town.yaml", "  height: 0.36\n", "", 7, "needs height"),
        ("scene.yaml", "STOP", "GO", 9, "not 'G'"),
        ("scene.yaml", "green", "blue", 11, "blue"),
        ("settings.yaml", "0.25", "wide", 5, "tolerance must be a number"),
        ("settings.yaml", "tolerance", "tolerence", 5, "Did you mean 'tolerance'"),
        ("settings.yaml", "vehicle.", "vehicel.", 6, "Did you mean 'vehicle'"),
        ("settings.yaml", "vehicle.max_speed", "extender.tolerance", 6, "twice"),
        ("settings.yaml", "[extender]", "[extendr]", 2, "Did you mean 'extender'"),
        ("settings.yaml", "topics", "topic", 7, "section"),
        ("pairs.json", "6.5", "null", 3, r"ground_xy_m\[0\]"),
        ("pairs.csv", "u,v", "Points\nu,w", 2, "no 'v'"),
        ("route.csv", "x,y", "Lap\n\nx,why", 3, "column 'y'"),
        ("route.traj", "0.25", '"near"', 7, "point 2"),
        ("run.jsonl", "0.5, ", "", 3, "time, steering"),
    ],
)
def test_a_fault_is_told_with_its_file_line_and_cause(saved, name, good, bad, line, cause):
    file = saved(name, SAMPLES[name].replace(good, bad))
    with pytest.raises(InputError, match=cause) as refusal:
        read(name, file)
    assert str(refusal.value).startswith(f"{file}:{line}: ")


def test_a_title_does_not_make_a_route_a_town_file(saved):
    assert len(read_town(str(saved("lane.csv", "Start: pit lane\n" + SAMPLES["route.csv"]))).lines) == 1


def test_too_many_values_are_refused_before_parsing(saved):
    with pytest.raises(InputError, match="more than 1,000,000"):
        read("town", saved("town", "version: 1\nlines: ]" + "0," * 1_000_001))


def test_no_source_unpickles():
    unsafe = re.compile(r"\b(pickle|marshal|shelve|joblib)\b|allow_pickle=True|\b(np|numpy|torch)\.load\(")
    sources = list(share_dir().glob("src/*/chicane_*/**/*.py"))
    assert sources
    assert [file for file in sources if unsafe.search(file.read_text(encoding="utf-8"))] == []


def test_a_damaged_race_line_cache_is_computed_again(tmp_path, monkeypatch):
    monkeypatch.setenv("CHICANE_CACHE", str(tmp_path))
    table = cache.cached("key", 2, lambda: np.array(POINTS))
    (file,) = tmp_path.glob("*/*")
    sound = file.read_bytes()
    for at in range(len(sound)):
        for byte in (b"\x08", b"\xff"):
            monkeypatch.setattr(cache, "_memory", {})
            file.write_bytes(sound[:at] + byte + sound[at + 1 :])
            assert np.array_equal(cache.cached("key", 2, table.copy), table)


def test_a_name_stays_text_in_the_report(saved, tmp_path):
    setup = Setup(map=str(saved("<blink>.yaml", SAMPLES["map.yaml"])))
    Lockstep({"report": ReporterStage(ReporterSettings(str(tmp_path), "</script><blink>"), setup)}).stop()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "blink" in page and "<blink" not in page


def test_a_name_stays_text_in_the_terminal(saved, capsys):
    with pytest.raises(InputError) as refusal:
        read("town", saved("town", 'version: 1\n"\\e[2J[red]a": 1'))
    assert "\x1b" not in str(refusal.value)
    name = "[red]a[/b]:car:"
    console.say(name)
    console.print_table([name], [[name]])
    assert capsys.readouterr().out.count(name) == 3


WORDS = [*',;:[]{}"\t\n#-', "", "0", "-1", "1e308", "1e-320", "9" * 400, ".nan", "null", "true", "[]", "{}"]
WORDS += [
    "[[1]]",
    "{a: 1}",
    "1,5",
    "2020-01-01",
    "!!binary aa==",
    "!!set {a}",
    '"\\0"',
    '"\\ud800"',
    "²",
    "x",
]


def damaged_text(text, chance):
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(chance.randint(1, 3)):
        words = [i for i, part in enumerate(parts) if part[:1].isalnum()]
        at = chance.choice(words) if words and chance.random() < 0.7 else chance.randrange(len(parts))
        parts[at : at + chance.choice([1, 1, 1, 1, 0, 9])] = [chance.choice(chance.choice([WORDS, parts]))]
    return "".join(parts)


def damaged_bytes(data, chance):
    """Half of the changes fall on the header, and none on the long runs of zeros in a database."""
    data, used = bytearray(data), np.flatnonzero(np.frombuffer(data, np.uint8))
    for _ in range(chance.randint(1, 4)):
        at = int(chance.choice(chance.choice([used, used[:60]]))) + chance.randrange(3)
        patch = chance.choice([chance.randbytes(1), b"\0", b"\xff" * 8, b"9", b"\x7f"])
        data[at : at + len(patch)] = patch
    return bytes(data[: chance.randrange(len(data))] if chance.random() < 0.1 else data)


def refusals(reader, save, sample, damage, rounds=ROUNDS):
    """How many damaged copies were refused. Any other exception fails the test."""
    reader(save(sample))
    accepted = 0
    for seed in range(rounds):
        with suppress(InputError):
            reader(save(damage(sample, random.Random(seed))))
            accepted += 1
    return rounds - accepted


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text_is_read_or_refused(saved, name):
    rounds = ROUNDS // 3 if name == "settings.yaml" else ROUNDS
    assert refusals(
        lambda f: read(name, f), lambda text: saved(name, text), SAMPLES[name], damaged_text, rounds
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", ["PNG", "PPM", "BMP", "JPEG", "TIFF", "plain"])
@pytest.mark.parametrize("as_map", [True, False])
def test_a_damaged_image_is_read_or_refused(saved, kind, as_map):
    stream = io.BytesIO()
    Image.fromarray(PIXELS).save(stream, "PPM" if kind == "plain" else kind)
    sample = b"P2\n3 2\n255\n0 254 254\n205 128 255\n" if kind == "plain" and as_map else stream.getvalue()
    names = (f"{number}.png" for number in range(ROUNDS + 1))

    def as_a_map(image):
        return load_map(saved("map.yaml", SAMPLES["map.yaml"].replace("m.png", image.name)))

    reader = as_a_map if as_map else read_image
    assert refusals(reader, lambda data: saved(next(names), data), sample, damaged_bytes)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        (StoragePlugin.SQLITE3, None),
        (StoragePlugin.MCAP, None),
        (StoragePlugin.MCAP, CompressionMode.STORAGE),
    ],
)
def test_a_damaged_bag_is_read_or_refused(saved, tmp_path, storage, compression):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        lidar = writer.add_connection("/scan", bag_type(topics.SCAN.ros_type), typestore=typestore())
        for time in range(1, 20):
            writer.write(
                lidar, time * 10**9, encode(topics.SCAN, Scan(time, np.ones(3, np.float32), -1.0, 1.0))
            )
    (file,) = (file for file in (tmp_path / "bag").iterdir() if file.name != "metadata.yaml")

    def reader(file):
        return list(BagReader(file).records([topics.SCAN]))

    assert refusals(reader, lambda data: saved(file.name, data), file.read_bytes(), damaged_bytes)
