import json

import numpy as np
import pytest

from chicane_common.errors import InputError
from chicane_common.maps.map_io import load_map, save_map
from chicane_tools.commands.raceline import raceline


def test_it_writes_a_line_here_and_checks_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    raceline("oval", as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["csv"] == str(tmp_path / "oval_raceline.csv")
    assert (tmp_path / "oval_raceline.png").read_bytes().startswith(b"\x89PNG")
    along, *_, speeds, _ = np.loadtxt(result["csv"], delimiter=";").T
    assert np.sum(np.diff(along) / speeds[1:]) == pytest.approx(result["lap_s"], rel=0.01)
    assert result["too_close"] == []

    raceline("oval", check=result["csv"], assignments=["raceline.margin=0.3"], as_json=True)
    printed = capsys.readouterr()
    assert json.loads(printed.out)["too_close"]
    assert "within 0.3 m of a wall" in printed.err
    with pytest.raises(InputError, match="overwritten"):
        raceline("oval", check=result["csv"], output=result["csv"])


def test_it_does_not_draw_over_the_map(tmp_path):
    save_map(load_map("oval"), tmp_path / "mine.yaml")
    with pytest.raises(InputError, match=r"mine\.png.*overwritten"):
        raceline(str(tmp_path / "mine.yaml"), output=str(tmp_path / "mine.csv"))
