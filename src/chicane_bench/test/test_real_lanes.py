import pytest

from chicane_bench import lanes


@pytest.mark.parametrize(
    "camera, cases, share",
    [
        ("zed", lanes.track_cases, 0.97),
        ("tusimple", lanes.tusimple_cases, 0.9),
        ("carla", lanes.carla_cases, 1),
    ],
)
def test_both_lines_lie_on_their_labels(shared, camera, cases, share):
    row = lanes.score_stills(lanes.reader_for(camera, "curves"), list(cases(shared / "lanes")))
    assert row["both lines"] >= share * row["frames"] > 0


def test_the_lane_is_never_lost_in_the_highway_video(shared):
    video = shared / "lanes/highway/test_videos/solidWhiteRight.mp4"
    assert lanes.score_video(lanes.reader_for("highway", "curves"), video)["both lines"] == 221
