"""Saving tuned values, and loading them or a parameter dump."""

import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_bringup.tuned_values import settings_text, tuned
from chicane_common.errors import InputError


def parameters_of(profile):
    setup = {f"setup.{name}": value for name, value in profile.setup.values().items()}
    return {name: {"use_sim_time": True, **node.values(), **setup} for name, node in profile.nodes.items()}


def load(tmp_path, text, **options):
    (tmp_path / "tuned.yaml").write_text(text)
    return resolve(RunOptions(mode="reactive", settings_files=[str(tmp_path / "tuned.yaml")], **options))


def test_tuning_comes_back_and_the_next_run_keeps_its_own_options(tmp_path):
    changes = ["extender.tolerance=0.31", "vehicle.max_speed=4.5"]
    first = resolve(RunOptions(mode="reactive", map="oval", laps=7, output="first", assignments=changes))
    second = load(tmp_path, settings_text(tuned(parameters_of(first))), laps=2, output="second")
    assert (second.nodes["extender"], second.setup.vehicle) == (first.nodes["extender"], first.setup.vehicle)
    assert (second.nodes["simulator"].laps, second.nodes["reporter"].folder) == (2, "second")
    assert "oval" not in second.setup.map


def test_a_value_tuned_back_to_its_default_still_beats_the_mode():
    nodes = parameters_of(resolve(RunOptions(platform="external")))
    assert nodes["extender"]["only_when_lost"]
    nodes["extender"]["only_when_lost"] = False
    kept = tuned(nodes)
    assert kept["extender.only_when_lost"] is False
    assert "extender.tolerance" not in kept


@pytest.mark.parametrize("mode", ["raceline", "explore", "waypoints", "smooth"])
def test_what_was_tuned_on_a_map_leaves_reactive_mode_its_own_settings(tmp_path, mode):
    on_a_map = resolve(RunOptions(mode=mode, assignments=["extender.tolerance=0.31"]))
    reactive = load(tmp_path, settings_text(tuned(parameters_of(on_a_map))))
    expected = resolve(RunOptions(mode="reactive", assignments=["extender.tolerance=0.31"]))
    assert reactive.nodes["extender"] == expected.nodes["extender"]
    again = resolve(RunOptions(mode=mode, settings_files=[str(tmp_path / "tuned.yaml")]))
    assert again.nodes["extender"] == on_a_map.nodes["extender"]
    assert again.nodes["planner"] == on_a_map.nodes["planner"]


def test_a_mode_of_the_users_own_is_not_taken_for_a_bundled_one(tmp_path):
    mode = tmp_path / "mine.yaml"
    mode.write_text("nodes: [extender]\nsettings: {extender: {tolerance: 0.31}}")
    options = RunOptions(mode=str(mode), learn=True, assignments=["vehicle_estimator.grip_share=0.88"])
    nodes = parameters_of(resolve(options))
    kept = tuned(nodes)
    assert kept["vehicle_estimator.grip_share"] == 0.88  # as the bundled reactive mode has it
    assert "extender.tolerance" not in kept
    mode.unlink()
    assert tuned(nodes)["extender.tolerance"] == 0.31


def test_a_parameter_dump_is_a_settings_file(tmp_path):
    dump = """
/car/extender:
  ros__parameters: {tolerance: 0.31, use_sim_time: true, setup: {map: gone.yaml}}
/reporter:
  ros__parameters: {folder: old}
"""
    profile = load(tmp_path, dump, output="new")
    assert (profile.nodes["extender"].tolerance, profile.nodes["reporter"].folder) == (0.31, "new")


@pytest.mark.parametrize(
    ("dump", "cause"),
    [("/extender: {ros__parameters: 3}", "mapping"), ("/extender: {ros__parameters: {tol: 1}}", "'tol'")],
)
def test_a_bad_dump_is_refused(tmp_path, dump, cause):
    with pytest.raises(InputError, match=f"tuned.yaml.*{cause}"):
        load(tmp_path, dump)
