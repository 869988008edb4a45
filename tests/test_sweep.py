"""`chicane sweep`, on this machine's cores and on a real Dask scheduler."""

import contextlib
import json
import subprocess
import sys
import time

import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_tools.sweep.search import sweep
from chicane_tools.sweep.space import parse_axes
from tests.support import CLI, chicane, chicane_json

GRID = ["sweep", "--map=oval", "--mode=reactive", "--laps=2", "--seed=1", "--seed=2"]
GRID += [
    "--vary=tuning.pace=0.6:0.9:2",
    "--vary=extender.form=racing,classic",
    "--set=extender.standoff=0.35",
]
RUNS = 10


def journal(folder):
    file = folder / "journal.jsonl"
    return file.read_text().split("\n")[1:] if file.exists() else []


def wait_for(condition, run):
    while not condition():
        assert run.poll() is None
        time.sleep(0.01)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A sweep that is killed midway, and then resumed."""
    folder = tmp_path_factory.mktemp("sweep")
    with subprocess.Popen([*CLI, *GRID, f"--output={folder}", "--workers=1"]) as run:
        wait_for(lambda: len(journal(folder)) >= 3, run)
        run.kill()
    with (folder / "journal.jsonl").open("a") as file:
        file.write('\n{"version": 1, "job": "cut sh')
    return folder, chicane_json(*GRID, f"--output={folder}", "--workers=1")


def test_a_grid_is_ranked_and_its_best_settings_load(local):
    folder, result = local
    laps = [trial["lap_s"] for trial in result["trials"] if not trial["unfinished"]]
    assert len(result["trials"]) == 5 and len(laps) >= 3 and laps == sorted(laps)
    assert [trial["values"] for trial in result["trials"][:2]] == [
        {},
        {"tuning.pace": 0.9, "extender.form": "racing"},
    ]
    assert resolve(RunOptions(settings_files=[result["best"]])).nodes["extender"].standoff == 0.35
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_no_race_is_run_twice_after_an_interruption(local):
    assert len(journal(local[0])) == RUNS + 1


def test_a_cluster_that_loses_a_worker_gives_the_same_results(local, tmp_path):
    pytest.importorskip("distributed", reason="the optional extra `cluster` is not installed")
    contact = tmp_path / "scheduler.json"
    common = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        f"--scheduler-file={contact}",
    ]
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        dask = sys.executable, "-m", "dask"
        scheduler = start(*dask, "scheduler", *common, "--port=0")
        workers = [start(*dask, "worker", *common, "--nthreads=1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        run = start(*CLI, *GRID, f"--cluster={address}", "--output=out", "--json", stdout=subprocess.PIPE)
        wait_for(lambda: len(journal(tmp_path / "out")) >= 3, run)
        workers[0].kill()
        assert len(journal(tmp_path / "out")) < RUNS
        assert json.loads(run.communicate()[0])["trials"] == local[1]["trials"]


class Bowl:
    """In place of races: fastest at a tolerance of 0.33, and below 0.3 faster yet but with a contact."""

    def race(self, runs):
        values = [float(run.assignments[0].split("=")[1]) if run.assignments else 1.0 for run in runs]
        return [
            {
                "outcome": "contact" if x < 0.3 else "finished",
                "contacts": int(x < 0.3),
                "laps_s": [99, 9 if x < 0.3 else 10 + abs(x - 0.33)],
            }
            for x in values
        ]


def test_a_search_closes_in_on_the_best_that_has_no_contact():
    case = RunOptions("reactive")
    ranked = sweep([case], parse_axes(["extender.tolerance=0:3"], resolve(case)), 48, Bowl())
    assert ranked[0].values["extender.tolerance"] == pytest.approx(0.33, abs=0.03)
    assert ranked[-1].contacts and ranked[-1].lap_s < ranked[0].lap_s


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("extender.tolerance", "expected NAME=A,B,C"),
        ("controller.pace=1", "parameter in this run"),
        ("extender.tolerance=0.3:0.1", "must rise"),
        ("extender.tolerance=0:9", "must be from 0 to 3 m"),
        ("extender.tolerance=0:1:1", "the count of extender.tolerance"),
        ("extender.form=racing,fast", "fast"),
    ],
)
def test_a_bad_axis_is_refused_before_any_race(text, cause):
    with pytest.raises(InputError, match=f"--vary: .*{cause}"):
        parse_axes([text], resolve(RunOptions("reactive")))


def test_races_with_no_end_are_refused():
    done = chicane("sweep", "--vary=extender.pace=1", "--laps=0")
    assert done.returncode == 2 and "--laps" in done.stderr
