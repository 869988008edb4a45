"""The launcher: the environment it hands over, what it rebuilds, and what it refuses."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bootstrap import dependencies, host, launcher, steps, workspace
from bootstrap.layout import Layout
from bootstrap.needs import Needs, needs_of
from bootstrap.steps import SetupError

ROOT = Path(__file__).resolve().parents[1]


def chicane(*arguments, **options):
    return subprocess.run([ROOT / "chicane", *arguments], capture_output=True, text=True, **options)


def stale(layout):
    return {folder.name for folder in workspace.stale(layout)}


@pytest.fixture
def built(tmp_path):
    """A copy of the checkout's packages, stamped as if colcon had just built them."""
    for name in ("src", "compat", "requirements"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=shutil.ignore_patterns("__py*"))
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/old.yaml").touch()
    layout = Layout(tmp_path, needs=Needs(ament_packages=True))
    for folder, stamp in workspace.stale(layout).items():
        stamp.write()
        (layout.install / folder.name / "share").mkdir()
    assert workspace.is_current(layout)
    return layout


def test_exec_keeps_the_directory_the_exit_status_and_a_clean_stdout(tmp_path):
    result = chicane("exec", "sh", "-c", "pwd -P; exit 7", cwd=tmp_path)
    assert (result.stdout, result.returncode) == (f"{tmp_path.resolve()}\n", 7)


def test_exec_keeps_the_callers_search_paths(tmp_path):
    names = ("PATH", "PYTHONPATH", "AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")
    env = os.environ | {name: f"{os.environ.get(name, '')}:{tmp_path}" for name in names}
    result = chicane("exec", "python", "-c", "import json, os; print(json.dumps(dict(os.environ)))", env=env)
    seen = json.loads(result.stdout)
    assert all(str(tmp_path) in seen[name].split(":") for name in names)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [(["exec"], 2, "usage"), (["lint", "x"], 2, "usage"), (["exec", "no-such-thing"], 127, "no-such-thing")],
)
def test_bad_commands_are_explained(arguments, status, message):
    result = chicane(*arguments)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr


def test_messages_serialise_and_python_comes_from_the_source_tree():
    script = """
import chicane_common, chicane_msgs.msg, tf2_msgs.msg
from ackermann_msgs.msg import AckermannDrive
from rclpy.serialization import deserialize_message, serialize_message
assert deserialize_message(serialize_message(AckermannDrive(speed=2.5)), AckermannDrive).speed == 2.5
print(chicane_common.__file__)
"""
    result = chicane("exec", "python", "-c", script)
    assert result.stdout.strip() == str(ROOT / "src/chicane_common/chicane_common/__init__.py"), result.stderr


def test_bringup_installs_its_executable_and_the_top_level_folders():
    from ament_index_python import get_package_prefix

    prefix = Path(get_package_prefix("chicane_bringup"))
    assert os.access(prefix / "lib/chicane_bringup/node", os.X_OK)
    for name in workspace.SHARED_FOLDERS:
        for file in (ROOT / name).rglob("*.*"):
            if "__pycache__" not in file.parts:
                assert (prefix / "share/chicane_bringup" / file.relative_to(ROOT)).resolve() == file


def test_plain_colcon_finds_only_the_src_packages():
    result = chicane("exec", "colcon", "--log-base", os.devnull, "list", "--names-only", cwd=ROOT)
    assert sorted(result.stdout.split()) == sorted(p.parent.name for p in ROOT.glob("src/*/package.xml"))


def test_python_and_data_edits_need_no_build(built):
    (built.root / "src/chicane_sim/chicane_sim/new.py").touch()
    (built.root / "maps/old.yaml").write_text("resolution: 0.05")
    assert workspace.is_current(built)


def test_a_new_map_rebuilds_only_bringup(built):
    (built.root / "maps/new.yaml").touch()
    assert stale(built) == {"chicane_bringup"}


def test_a_message_rebuilds_its_package_and_those_that_embed_it(built):
    (built.root / "src/chicane_msgs/msg/New.msg").write_text("bool flag")
    assert stale(built) == {"chicane_msgs"}
    (built.root / "compat/ackermann_msgs/msg/AckermannDrive.msg").write_text("float32 speed")
    assert stale(built) == {"ackermann_msgs", "chicane_msgs"}


def test_a_folder_in_compat_is_built_and_a_removed_one_uninstalled(built):
    shutil.rmtree(built.root / "compat/tf2_msgs")
    workspace.update(built)
    assert not (built.install / "tf2_msgs").exists()
    shutil.copytree(ROOT / "compat/tf2_msgs", built.root / "compat/new_msgs")
    assert stale(built) == {"new_msgs"}


def test_a_failed_build_is_tried_again(built, monkeypatch):
    def fail(*arguments, **options):
        raise SetupError("colcon failed")

    monkeypatch.setattr(workspace, "run_step", fail)
    (built.root / "maps/new.yaml").touch()
    with pytest.raises(SetupError):
        workspace.update(built)
    (built.root / "maps/new.yaml").unlink()
    assert stale(built) == {"chicane_bringup"}


def test_a_stand_in_never_hides_a_sourced_package(tmp_path, monkeypatch):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "tf2_msgs").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    names = {folder.name for folder in workspace.packages(Layout(ROOT, "humble"))}
    assert "tf2_msgs" not in names
    assert "ackermann_msgs" in names


def test_a_sourced_install_keeps_its_numpy_and_opencv(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "1.21.5")
    wanted = dependencies.unpinned_requirements(Layout(ROOT, "humble"))
    assert "numpy==1.21.5" in wanted
    assert not [line for line in wanted if line.startswith(("opencv", "ros-"))]


def test_sourced_means_ros_distro_and_an_rclpy_for_this_python(tmp_path):
    def detect(**variables):
        command = [sys.executable, "-S", "-c", "from bootstrap import host; print(host.sourced_distro())"]
        result = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)
        return result.stdout.strip() or result.stderr

    (tmp_path / "rclpy").mkdir()
    (tmp_path / "rclpy/__init__.py").touch()
    assert detect(ROS_DISTRO="humble") == "None"
    assert detect(PYTHONPATH=str(tmp_path), AMENT_PREFIX_PATH=str(tmp_path)) == "None"
    assert detect(ROS_DISTRO="humble", PYTHONPATH=str(tmp_path)) == "humble"
    (tmp_path / "rclpy/_rclpy_pybind11.cpython-38-x86_64-linux-gnu.so").touch()
    assert "another Python" in detect(ROS_DISTRO="humble", PYTHONPATH=str(tmp_path))


@pytest.mark.parametrize("command", ["race", "city --map town", "doctor", "save tuned.yaml"])
def test_a_machine_without_wheels_is_told_before_anything_is_made(tmp_path, monkeypatch, capsys, command):
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    assert launcher.main(command.split(), tmp_path) == 2
    assert re.search("aarch64.*--fast", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_a_machine_without_wheels_gets_the_libraries_and_nothing_of_ros():
    layout = Layout(ROOT, no_ros="ARM")
    wanted = " ".join(dependencies.pip_arguments(layout)[0])
    assert "numba" in wanted
    assert not re.search("ros-|colcon", wanted)
    assert workspace.packages(layout) == []
    for command in ("race --fast", "city --fast", "race --help", "detect", "route", "raceline", "replay"):
        assert not launcher.needs_ros(command.split())


def test_a_pip_install_sets_up_in_its_cache_and_keeps_the_users_libraries(tmp_path):
    layout = Layout(ROOT, cache=tmp_path)
    wanted = " ".join(dependencies.pip_arguments(layout)[0])
    assert layout.install.is_relative_to(tmp_path)
    assert "ros-rclpy==" in wanted
    assert not re.search("numpy|numba|mypy", wanted)


def test_the_wheel_lists_every_package():
    listed = (ROOT / "pyproject.toml").read_text()
    for name in (folder.name for folder in Layout(ROOT).python_sources):
        assert f'"src/{name}/{name}",' in listed
        assert f'"src/{name}/{name}" = "{name}"' in listed


def test_a_python_without_wheels_is_named(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(host, "WHEEL_PYTHONS", ())
    assert platform.python_version() in host.why_no_wheels()


def test_a_rare_stand_in_is_built_on_demand_and_then_kept(built):
    assert "darknet_ros_msgs" not in {folder.name for folder in workspace.packages(built)}
    assert "darknet_ros_msgs" in stale(
        Layout(built.root, needs=Needs(stand_ins=frozenset({"darknet_ros_msgs"})))
    )
    (built.install / "darknet_ros_msgs/share").mkdir(parents=True)
    assert workspace.is_current(built)


@pytest.mark.parametrize(
    ("command", "count"),
    [
        ("test", 5),
        ("exec python -m pytest", 5),
        ("race --platform carla", 2),
        ("city --platform=town.yaml", 2),
        ("race --settings boxes.yaml", 1),
        ("race --platform dataspeed", 0),
        ("exec ls", 0),
        ("lint", 0),
        ("race --map a/b.yaml", 0),
    ],
)
def test_which_commands_need_the_rare_stand_ins(tmp_path, monkeypatch, command, count):
    monkeypatch.chdir(tmp_path)
    Path("town.yaml").write_text("nodes: [carla]")
    Path("boxes.yaml").write_text("settings: {signs: {source: darknet}}")
    assert len(needs_of(command.split(), ROOT).stand_ins) == count


def test_a_race_sets_up_no_linter_and_builds_only_its_messages(tmp_path):
    shutil.copytree(ROOT / "requirements", tmp_path / "requirements")
    for name in ("src", "compat"):
        (tmp_path / name).symlink_to(ROOT / name)
    layout = Layout(tmp_path, needs=needs_of(["race"], ROOT))
    assert stale(layout) == {"ackermann_msgs", "tf2_msgs", "chicane_msgs"}
    pins = [pin for part in dependencies.pip_arguments(layout) for pin in part if "==" in pin]
    assert sorted(pins) == sorted((ROOT / "requirements/pins.txt").read_text().splitlines())
    assert not layout.needs.dev_tools and not re.search("mypy|ruff|import-linter", " ".join(pins))
    assert needs_of(["lint"], ROOT).dev_tools


def test_a_silent_step_shows_progress_and_survives_an_optional_job(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(steps, "PROGRESS_PERIOD", 0.0)
    slow = steps.Job(
        ["/bin/sh", "-c", "echo Compiling a; sleep 0.5"], os.environ, tmp_path / "a", ("Compiling",)
    )
    steps.run_step("trying", slow, steps.Job(["/bin/false"], {}, tmp_path / "b", optional=True))
    assert "s  Compiling a" in capfd.readouterr().err


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(SetupError, match=r"apt install g\+\+"):
        host.require_compiler()


def test_a_failed_step_shows_its_output_and_names_its_log(tmp_path, capfd):
    with pytest.raises(SetupError, match=r"(?s)no luck.*step\.log"):
        steps.run_step(
            "trying", steps.Job(["/bin/sh", "-c", "echo no luck; exit 1"], {}, tmp_path / "step.log")
        )
    assert capfd.readouterr().out == ""


def test_a_second_launcher_waits_for_the_lock(tmp_path):
    script = "import pathlib, sys, bootstrap.steps as s\nwith s.locked(pathlib.Path(sys.argv[1])): pass"
    with steps.locked(tmp_path / "lock"):
        command = [sys.executable, "-c", script, tmp_path / "lock"]
        second = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)
        assert "waiting" in second.stderr.readline()
        assert second.poll() is None
    second.communicate(timeout=20)
    assert second.returncode == 0


def test_every_requirement_is_pinned():
    pins = "".join(file.read_text() for file in ROOT.glob("requirements/*pins.txt"))
    assert "://" not in pins
    for file in ROOT.glob("requirements/*.in"):
        for name in re.findall(r"^[\w-]+", file.read_text(), re.MULTILINE):
            assert re.search(rf"^{name}==", pins, re.MULTILINE | re.IGNORECASE), name


@pytest.mark.parametrize("folder", Layout(ROOT).python_sources, ids=lambda folder: folder.name)
def test_package_xml_declares_what_the_package_imports(folder):
    keys = {"cv2": "python3-opencv", "PIL": "python3-pil", "mpl_toolkits": "python3-matplotlib"}
    # zstd is in `compression` from Python 3.14, and before that rosbags brings its backport.
    keys |= dict.fromkeys(("backports", "compression"), "rosbags")
    declared = {tag.text for tag in ElementTree.parse(folder / "package.xml").iter("exec_depend")}
    declared |= set(re.findall(r"^\w+", (ROOT / "requirements/beyond-rosdep.txt").read_text(), re.M))
    extras = re.search(r"^optional-dependencies = .*", (ROOT / "pyproject.toml").read_text(), re.M)[0]
    declared |= set(re.findall(r'"(\w+)', extras))
    source = "\n".join(file.read_text() for file in (folder / folder.name).rglob("*.py"))
    imports = re.findall(r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)", source, re.M)
    needed = {first or second for first, second in imports} - sys.stdlib_module_names - {folder.name}
    missing = {name for name in needed if declared.isdisjoint({name, f"python3-{name}", keys.get(name)})}
    assert not missing
