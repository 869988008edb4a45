import json

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.sensing.camera import Camera, project
from chicane_tools.commands.calibrate import calibrate

GROUND = np.array([[1, -0.5], [1, 0.5], [2, -0.6], [2.2, 0.7], [1.5, 0.1], [3, 0.2]])
TRUE = Camera(pitch=0.1).ground_to_image()
PAIRS = np.hstack([project(TRUE, GROUND), GROUND])


def saved(folder, pairs, header="u,v,x,y"):
    np.savetxt(folder / "points.csv", pairs, delimiter=",", header=header, comments="")
    return str(folder / "points.csv")


@pytest.mark.parametrize("header, scale", [("u,v,x,y", 1), ("", 1), ("u,v,x (cm),y (cm)", 100)])
def test_the_written_camera_loads_and_matches(tmp_path, header, scale):
    output = str(tmp_path / "camera.yaml")
    calibrate(saved(tmp_path, PAIRS * (1, 1, scale, scale), header), output=output)
    camera = resolve(RunOptions(mode="reactive", platform="external", camera=output)).setup.camera
    assert project(camera.ground_to_image(), [[4, 1]]) == pytest.approx(project(TRUE, [[4, 1]]), abs=0.01)


def test_leaving_one_out_shows_a_wrong_pair(tmp_path, capsys):
    pairs = PAIRS.copy()
    pairs[4, 3] += 0.1
    calibrate(saved(tmp_path, pairs), as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["leave_one_out"]["max_m"] > 0.099
    assert result["leave_one_out"]["rms_m"] > result["fit"]["rms_m"] > 0.01


@pytest.mark.parametrize(
    "pairs, cause",
    [
        (PAIRS[:3], "from 4 to"),
        (PAIRS[[0, 1, 2, 2]], "on one line"),
        (np.column_stack([PAIRS[:, :3], PAIRS[:, 2]]), "ground points must"),
        (PAIRS * (1, 1, 1, -1), "mirrored"),
        (PAIRS[:, [0, 1, 3, 2]] * (1, 1, -1, 1), "looks ahead"),
        (PAIRS * (3, 3, 1, 1), "give --size"),
        (np.hstack([PAIRS[[1, 0, 2, 3], :2], GROUND[:4]]), "in one order"),
    ],
)
def test_degenerate_pairs_are_refused(tmp_path, pairs, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(saved(tmp_path, pairs), output=str(tmp_path / "camera.yaml"))
    assert not (tmp_path / "camera.yaml").exists()


@pytest.mark.parametrize("pixels", [None, "text", [[1, 2], [3]], [[1, None]], [[1, 2], [3, 4]]])
def test_damaged_json_is_refused(tmp_path, pixels):
    (tmp_path / "points.json").write_text(json.dumps({"image_uv_px": pixels, "ground_xy_m": [[1, 0]]}))
    with pytest.raises(InputError, match="image_uv_px"):
        calibrate(str(tmp_path / "points.json"))


def test_measured_points_in_inches(shared, capsys):
    calibrate(str(shared / "lanes/homography_points.json"), size="640x360", as_json=True)
    check = json.loads(capsys.readouterr().out)["check"]
    assert check["points"] == 2 and 0.005 < check["max_m"] < 0.05
