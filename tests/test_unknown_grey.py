"""Foxy and Humble save free_thresh 0.25, under which their unknown grey would read as free."""

import numpy as np
import pytest
from PIL import Image

from chicane_common.geometry import Pose
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town import Town
from chicane_common.runtime.stage import Setup
from chicane_common.vehicle import Vehicle
from chicane_planning.raceline.settings import RacelineSettings
from chicane_planning.raceline.sources import plan_raceline
from chicane_planning.routing.router import Router
from chicane_planning.routing.settings import RoutingSettings

INNER, OUTER = 2.5, 4.5


def size_of(x, y):
    return (x**6 + y**6) ** (1 / 6)


@pytest.fixture
def ring(tmp_path):
    """A squarish track in grey. The lidar missed the walls at its corners, where a short cut would go."""
    x, y = (np.mgrid[:200, :200] + 0.5) * 0.05 - 5
    radius = size_of(x, y)
    pixels = np.full(radius.shape, 205, np.uint8)
    pixels[(radius > INNER - 0.1) & (radius < OUTER + 0.1) & (np.minimum(abs(x), abs(y)) < 1)] = 0
    pixels[(radius > INNER) & (radius < OUTER)] = 254
    Image.fromarray(pixels).save(tmp_path / "my ring.pgm")
    (tmp_path / "my ring.yaml").write_text(
        "image: my ring.pgm\nmode: trinary\nresolution: 0.05\norigin: [-5, -5, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    return str(tmp_path / "my ring.yaml")


def assert_on_track(points):
    radii = size_of(*points.T)
    assert INNER + Vehicle().width / 2 < radii.min() <= radii.max() < OUTER - Vehicle().width / 2


def test_the_race_line_stays_on_the_track(ring):
    assert_on_track(plan_raceline(Setup(map=ring), RacelineSettings(), None).line.points)


def test_a_town_route_goes_round_the_grey(ring):
    router = Router(load_map(ring), Town(), Vehicle(), RoutingSettings())
    legs = router.plan(Pose(0.0, -3.5, 0.0), (0.0, 3.5), ())
    assert legs[-1].points[-1] == pytest.approx((0, 3.5), abs=0.6)
    assert_on_track(np.vstack([leg.points for leg in legs]))
