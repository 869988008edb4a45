import pytest

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.files.resources import share_dir
from chicane_tools.reference_page import reference_page


def test_later_layers_win(tmp_path):
    file = tmp_path / "tuned.yaml"
    file.write_text("settings:\n  extender: {tolerance: 1, standoff: 2}\n  vehicle: {max_speed: 3}\n")
    profile = resolve(
        RunOptions("reactive", settings_files=[str(file)], assignments=["extender.standoff=0.5"])
    )
    extender = profile.nodes["extender"]
    assert (extender.tolerance, extender.standoff, profile.setup.vehicle.max_speed) == (1.0, 0.5, 3.0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mode": "reactiv"}, "Did you mean 'reactive'"),
        ({"platform": "boat"}, "Valid: .*gym"),
        ({"map": "none.yaml"}, "none.yaml: no such map file"),
        ({"start": "1,2"}, "X,Y,YAW"),
        ({"assignments": ["safety_gate.margin=1"]}, "Valid: .*stop_margin"),
        ({"assignments": ["gate.timeout=1"]}, "Valid: .*safety_gate"),
        ({"assignments": ["timeout"]}, "node.parameter=value"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        resolve(RunOptions(**options))


@pytest.mark.parametrize(
    ("text", "cause"), [("version: 2", "version 2"), ("setings: {}", "section"), ("nodes: x", "list")]
)
def test_a_bad_file_is_named(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}"):
        resolve(RunOptions(settings_files=[str(tmp_path / "mine.yaml")]))


def test_simulations_get_different_domains_and_never_the_users(monkeypatch):
    first = PrivateDomain()
    first.release()
    monkeypatch.setenv("ROS_DOMAIN_ID", str(first.id))
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    second, third = PrivateDomain(), PrivateDomain()
    assert len({first.id, second.id, third.id}) == 3
    assert second.variables()["ROS_STATIC_PEERS"] == ""
    second.release()
    third.release()


def test_the_reference_page_is_current():
    page = (share_dir() / "docs" / "reference.md").read_text()
    assert page == reference_page(), "run: ./chicane reference > docs/reference.md"
