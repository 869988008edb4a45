import runpy

import numpy as np
import pytest

from chicane_common.files.resources import bundled_names, share_dir
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track


def test_the_files_match_their_designs():
    script = runpy.run_path(str(share_dir() / "maps" / "make_maps.py"))
    assert set(script["DESIGNS"]) <= set(bundled_names("maps"))
    for name, design in script["DESIGNS"].items():
        drawn, stored = script["draw"](design), load_map(name)
        assert (stored.resolution, stored.origin) == (drawn.resolution, drawn.origin)
        # Rounding may put a cell that lies exactly on a wall's face either side of it.
        assert np.count_nonzero(stored.cells != drawn.cells) <= 5, name


@pytest.mark.parametrize(
    ("name", "length", "narrowest", "widest"),
    [("circuit", 76, 2, 2), ("oval", 30, 2, 2), ("bay", 51, 1.3, 6.5)],
)
def test_each_track_has_its_stated_size_and_starts_on_a_straight(name, length, narrowest, widest):
    track = find_track(load_map(name))
    widths = track.left + track.right
    assert track.centre.length == pytest.approx(length, abs=1)
    assert (widths.min(), widths.max()) == pytest.approx((narrowest, widest), rel=0.12)
    assert np.abs(track.centre.curvatures[:20]).max() < 0.05
