"""How fast the simulator runs."""

from __future__ import annotations

import time

from chicane_bench.catalogue import Context, Rows
from chicane_common.maps.map_io import load_map
from chicane_common.maps.track import find_track
from chicane_common.vehicle import Vehicle
from chicane_sim.simulator import Simulator, WorldSettings

STEPS = 10_000


def steps(context: Context) -> Rows:
    """Steps a second with a 1080-beam scan in each, while the car follows the centre line."""
    real = [context.data / "tracks" / name for name in ("benchmark/aut.yaml", "circuits/Spielberg_map.yaml")]
    rows = []
    for name in ["circuit", *(str(file) for file in real if file.exists())]:
        grid, vehicle = load_map(name), Vehicle()
        track = find_track(grid)
        simulator = Simulator(WorldSettings(laps=0), vehicle, grid, track.start, track.centre)
        spent = 0.0
        for _ in range(STEPS // 4):
            pose = simulator.truth.pose
            ahead, left = pose.to_local(track.centre.point_at(track.centre.project(pose.x, pose.y)[0] + 0.8))
            simulator.command(2 * vehicle.wheelbase * left / (ahead**2 + left**2), 2.0)
            began = time.perf_counter()
            for _ in range(4):
                simulator.step()
                simulator.scan()
            spent += time.perf_counter() - began
        figures = {"steps_per_s": round(STEPS / spent), "contacts": simulator.scorer.score.contacts}
        rows.append({"map": name.rpartition("/")[2], **figures})
    return rows
