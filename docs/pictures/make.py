"""Remake the manual's pictures: all, or those named. The screenshots need Chromium."""

import base64
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from chicane_bringup.profile import RunOptions, resolve  # noqa: E402
from chicane_common.geometry import Pose  # noqa: E402
from chicane_common.maps import OCCUPIED  # noqa: E402
from chicane_common.runtime import topics  # noqa: E402
from chicane_common.sensing import scans  # noqa: E402
from chicane_common.vehicle import Vehicle  # noqa: E402
from chicane_tools.training.scenes import draw_scenes  # noqa: E402
from tests.browser import CHROMIUM, Browser  # noqa: E402
from tests.support import CLI  # noqa: E402

CAR = Vehicle()
FIRST_RUN = "race --fast --sim-vehicle worn_servo --laps 6"


def chicane(folder, words):
    subprocess.run([*CLI, *words.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def keep(file, name):
    """With a palette, which makes a plot a third of the size."""
    Image.open(file).convert("RGB").quantize(128, dither=0).save(HERE / f"{name}.png", optimize=True)


def screenshot(folder, address, name, height, ready="replay"):
    if not CHROMIUM:
        sys.exit(f"{name}.png is a screenshot, and needs Chromium on the PATH")
    with Browser(folder, address) as page:
        page.call(
            "Emulation.setDeviceMetricsOverride", width=1200, height=height, deviceScaleFactor=1, mobile=False
        )
        page.until(ready)
        (folder / "shot.png").write_bytes(base64.b64decode(page.call("Page.captureScreenshot")["data"]))
    keep(folder / "shot.png", name)


def plots(count=1, height=3.6):
    figure = Figure(figsize=(9, height), constrained_layout=True)
    return figure, figure.subplots(1, count, squeeze=False)[0]


def save(figure, folder, name):
    figure.savefig(folder / "plot.png", dpi=90)
    keep(folder / "plot.png", name)


def draw_walls(axes, grid, around=None, reach=4.0):
    axes.plot(*grid.to_world(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5).T, "s", color="0.6", ms=0.7)
    if around is not None:
        axes.set(xlim=around[0] + np.array([-1.6, 1.6]) * reach, ylim=around[1] + np.array([-1, 1]) * reach)
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_car(axes, pose, colour, **style):
    back, front, half = CAR.box
    corners = np.array([[back, -half], [front, -half], [front, half], [back, half]])
    axes.fill(*pose.to_parent(corners).T, color=colour, **style)


def driven(seconds, **options):
    host = resolve(RunOptions(laps=0, **options)).lockstep()
    host.advance_to(seconds)
    return host, host.stages["simulator"].simulator


def returns(host, pose):
    scan = host.newest(topics.SCAN)
    beams = scans.beams_of(scan, CAR)
    return pose.to_parent(scans.obstacle_points(scan, beams, scans.classify(scan, beams)))


def race(folder):
    chicane(folder, "race --fast --opponents 2 --laps 2 --output race")
    chicane(folder, f"animate race {HERE / 'race.gif'} --seconds 14")


def report(folder):
    chicane(folder, "race --fast --output run")
    screenshot(folder, (folder / "run/report.html").as_uri(), "report", 1500)


def compare(folder):
    chicane(folder, f"{FIRST_RUN} --output runs/first")
    chicane(folder, f"{FIRST_RUN} --output runs/wide --set tuning.wall_margin=0.25")
    chicane(folder, "compare runs/first runs/wide --output .")
    screenshot(folder, (folder / "comparison.html").as_uri(), "compare", 1130)


def live(folder):
    command = [*CLI, "race", "--live", "--laps=0", "--set=tuning.pace=0.8"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        address = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+", line)))
        screenshot(folder, address, "live", 790, "replay.duration > 25")
        run.terminate()


def sweep(folder):
    varied = "--vary tuning.grip=0.6:0.95:6 --vary controller.type=mpc,lqr"
    chicane(folder, f"sweep {varied} --map oval --map circuit --output .")
    keep(folder / "sweep.png", "sweep")


def raceline(folder):
    chicane(folder, "raceline circuit")
    keep(folder / "circuit_raceline.png", "raceline")


def route(folder):
    chicane(folder, "route --map crossroads --start=-70,-5.25,0 --goal=1.75,40 --output route.png")
    keep(folder / "route.png", "route")


def controllers(folder):
    chicane(folder, "bench controllers --output .")
    keep(folder / "controllers.png", "controllers")


def learning(folder):
    host, simulator = driven(0.0, sim_vehicle="worn_servo")
    models = []
    host.listen(topics.VEHICLE_MODEL, lambda model, _: models.append(model))
    host.advance_to(80.0)
    figure, (lag, gain, grip) = plots(3, 2.8)
    times, truth = [model.stamp for model in models], simulator.car.figures
    for axes, name, true in ((lag, "steer_lag", truth.steer_lag), (gain, "steer_gain", truth.steer_gain)):
        values, spread = np.transpose([(m.values[name], m.deviations[name]) for m in models])
        axes.fill_between(times, values - spread, values + spread, alpha=0.25)
        axes.plot(times, values)
        axes.axhline(true, color="k", linestyle=":")
        axes.set(title=name, xlabel="s")
    grip.plot(times, [9.81 * model.values["friction"] for model in models], label="estimated")
    grip.plot(times, [model.values["lateral_limit"] for model in models], label="used by plans")
    grip.axhline(9.81 * truth.friction, color="k", linestyle=":", label="true")
    grip.set(title="grip, m/s²", xlabel="s")
    grip.legend()
    save(figure, folder, "learning")


def localization(folder):
    host, simulator = driven(0.0, assignments=["localizer.use_start=false"])
    localizer, (figure, (searching, found)) = host.stages["localizer"].localizer, plots(2, 2.9)
    while not len(localizer.candidates):
        host.advance_to(host.now + 0.025)
    x, y, yaw = localizer.candidates.T
    searching.quiver(x, y, np.cos(yaw), np.sin(yaw), color="C1", width=0.005)
    while host.newest(topics.POSE) is None:
        host.advance_to(host.now + 0.025)
    pose = host.newest(topics.POSE).pose
    for axes, title in ((searching, "Places that fit the first scans"), (found, "The one that is left")):
        draw_walls(axes, host.newest(topics.MAP))
        axes.set_title(title)
    found.plot(*returns(host, pose).T, "C0.", ms=2)
    draw_car(found, simulator.truth.pose, "C1")
    save(figure, folder, "localization")


def mapping(folder):
    host, _ = driven(0.0, mode="explore")
    figure, stages = plots(3, 2.1)
    for axes, seconds in zip(stages, (4, 10, 20), strict=True):
        host.advance_to(seconds)
        slam = host.stages["mapper"].slam
        draw_walls(axes, host.newest(topics.TRACK_MAP) or slam.grid())
        axes.plot(*np.array(slam.graph.poses)[:, :2].T, "C0.", ms=2)
        axes.set_title(f"{seconds} s")
    for axes in stages:
        axes.set(xlim=stages[-1].get_xlim(), ylim=stages[-1].get_ylim())
    save(figure, folder, "mapping")


def extender(folder):
    host, simulator = driven(0.0, mode="reactive")
    host.listen(topics.MARKERS, lambda *_: None)
    host.advance_to(4.5)
    pose, (figure, (axes,)) = simulator.truth.pose, plots()
    draw_walls(axes, host.newest(topics.MAP), pose.ahead(2.0), 3.0)
    axes.plot(*returns(host, pose).T, "C3.", ms=3, label="scan")
    for marker, colour in zip(host.newest(topics.MARKERS), ("C0", "C1", "C2"), strict=True):
        axes.plot(*pose.to_parent(marker.points).T, colour, label=marker.name.replace("_", " "))
    draw_car(axes, pose, "k")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    save(figure, folder, "extender")


def gate(folder):
    host, simulator = driven(4.0)
    pose, (figure, (axes,)) = simulator.truth.pose, plots()
    draw_walls(axes, host.newest(topics.MAP), pose.ahead(2.0), 2.6)
    for x, y, yaw in host.newest(topics.CHECKED_REQUEST).path[::2, :3]:
        draw_car(axes, pose.compose(Pose(x, y, yaw)), "C2", alpha=0.15)
    axes.plot(*returns(host, pose).T, "C3.", ms=3)
    draw_car(axes, pose, "k")
    save(figure, folder, "gate")


def passing(folder):
    host, _ = driven(0.0, opponents=1)
    moments = []
    while not any(score.counts.get("overtakes") for score in [host.newest(topics.SCORE)] if score):
        host.advance_to(host.now + 0.4)
        moments.append((host.newest(topics.TRUTH).pose, host.newest(topics.ACTORS).items[0]))
    figure, (axes,) = plots(height=4.6)
    draw_walls(axes, host.newest(topics.MAP))
    axes.plot(*host.newest(topics.ROUTE).points.T, "0.7", linewidth=0.8)
    for ours, theirs in moments[-12:]:
        draw_car(axes, ours, "C0")
        axes.fill(*theirs.corners.T, "C1")
        axes.plot(*np.transpose([ours.ahead(CAR.cg_to_rear)[:2], theirs.pose[:2]]), "k", linewidth=0.5)
    axes.set_title("We (blue) and a slower car, every 0.4 s")
    save(figure, folder, "passing")


def lanes(folder):
    host, _ = driven(14.0, mode="lane", opponents=1)
    host.listen(topics.LANE_OVERLAY, lambda *_: None)
    host.advance_to(14.3)
    cv2.imwrite(
        str(HERE / "lanes.jpg"), host.newest(topics.LANE_OVERLAY).pixels, [cv2.IMWRITE_JPEG_QUALITY, 80]
    )


def training(folder):
    tiles = [scene.bgr for scene in draw_scenes(14, seed=1)]
    cv2.imwrite(str(HERE / "training.jpg"), np.vstack([np.hstack(tiles[:7]), np.hstack(tiles[7:])]))


PICTURES = race, report, compare, live, sweep, raceline, route, controllers, learning, localization, mapping
PICTURES += extender, gate, passing, lanes, training

if __name__ == "__main__":
    for picture in PICTURES:
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                picture(Path(scratch))
