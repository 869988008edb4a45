"""Cars and floors that the stack is not told about, scored by the outside track-day judge."""

from __future__ import annotations

from chicane_bench.catalogue import Context, Rows
from chicane_bench.judge import Judge
from chicane_bringup.profile import RunOptions

CARS = "tile", "rubber", "dust", "carpet", "hall"
#: None of these was used in tuning.
SEED, DRAWN_CARS, OWN_SEEDS = 8300, range(8301, 8331), range(8201, 8207)
RIVAL_SEEDS = range(8600, 8620)
SHOWN = "outcome", "pace", "passes", "reference_s", "laps_s", "step_ms_p99"


def five_cars(context: Context) -> Rows:
    return _judged(context, [(track, f"--car {car}") for track in ("aut", "mco") for car in CARS])


def drawn_cars(context: Context) -> Rows:
    return _judged(context, [("aut", f"--car {car} --laps 5") for car in DRAWN_CARS])


def hard_days(context: Context) -> Rows:
    cases = "--fade 0.2", "--boxes 4", "--mode reactive"
    return _judged(context, [("aut", f"--car {car} {case}") for case in cases for car in CARS])


def unknown_tracks(context: Context) -> Rows:
    """With no map. `trackday` has the same runs with one."""
    runs = [*(("aut", car) for car in CARS), ("mco", "tile"), ("mco", "carpet")]
    return _judged(context, [(track, f"--car {car} --mode explore") for track, car in runs])


def rivals(context: Context) -> Rows:
    runs = [(0.85, seed) for seed in RIVAL_SEEDS] + [(0.7, seed) for seed in RIVAL_SEEDS[: len(CARS)]]
    return _judged(
        context,
        [
            ("aut", f"--car {CARS[seed % len(CARS)]} --rival {pace} --laps 16 --seed {seed}")
            for pace, seed in runs
        ],
    )


def without_imu(context: Context) -> Rows:
    """In our own simulator, where such a car's yaw rate is only computed from its steering command."""
    cars = [(name, OWN_SEEDS[0]) for name in ("polished", "carpet", "worn_servo", "buggy")]
    cars += [("random", seed) for seed in OWN_SEEDS]
    runs = [
        RunOptions(sim_vehicle=name, seed=seed, laps=4, assignments=["simulator.imu=false"])
        for name, seed in cars
    ]
    return [
        {"car": name, "seed": seed, **{key: result[key] for key in ("outcome", "contacts", "laps_s")}}
        for (name, seed), result in zip(cars, context.pool.race(runs), strict=True)
    ]


def _judged(context: Context, cases: list[tuple[str, str]]) -> Rows:
    judge, tracks = Judge(context, "trackday.py", "trackday_agent.py"), context.data / "tracks" / "benchmark"
    summaries = judge.run_all(
        [(tracks / f"{track}.yaml", f"--seed {SEED} {options}") for track, options in cases]
    )
    return [
        {"map": track, "options": options, **{key: summary[key] for key in SHOWN}}
        for (track, options), summary in zip(cases, summaries, strict=True)
    ]
