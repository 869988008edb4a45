"""Fixtures for every test."""

from pathlib import Path

import pytest

#: These start processes that must keep up with the wall clock. Two at once starve each other on two cores.
REAL_TIME = {
    "autodrive", "carla", "dataspeed", "doctor", "faults", "gate_on_the_graph", "graph", "launch_files",
    "live_page", "node_health", "other_machines", "plugins", "report_in_browser", "ros_habits", "small_cars",
    "sweep",
}  # fmt: skip


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file stays on one worker, and all that run in real time share one."""
    for item in items:
        name = item.path.stem.removeprefix("test_")
        item.add_marker(pytest.mark.xdist_group("real_time" if name in REAL_TIME else name))


@pytest.fixture(scope="session")
def shared():
    """The folder of real tracks, bags and images, which is no part of this repository."""
    folder = Path(__file__).resolve().parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHICANE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def private_domain():
    """Whatever a test starts stays on loopback, in a domain of its own."""
    from chicane_bringup.isolation import PrivateDomain

    domain = PrivateDomain()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in domain.variables().items():
            patch.setenv(name, value)
        yield domain
    domain.release()
