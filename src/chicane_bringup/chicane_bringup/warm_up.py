"""`python -m chicane_bringup.warm_up [MODE...]`: compile the kernels of some modes, or of all."""

from __future__ import annotations

import argparse
import time

from chicane_bringup.profile import RunOptions, resolve
from chicane_bringup.registry import stage_type
from chicane_common.runtime import plugins


def warm_up(options: RunOptions, part: int = 1, parts: int = 1) -> None:
    """Builds every `parts`th stage, since a stage runs its kernels once when it is built."""
    profile = resolve(options)
    for name, settings in list(profile.nodes.items())[part - 1 :: parts]:
        print(f"Compiling {name}", flush=True)
        started = time.process_time()
        stage_type(name)(settings, profile.setup)
        print(f"  {time.process_time() - started:.1f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modes", nargs="*")
    parser.add_argument("--share", default="1/1", help="K/N, for the Kth of N processes")
    arguments = parser.parse_args()
    part, parts = map(int, arguments.share.split("/"))
    every = [
        *(RunOptions(mode=mode) for mode in ("raceline", "explore", "smooth", "lane", "city")),
        RunOptions(mode="city", map="crossroads"),
        RunOptions(learn=True, obstacles=1, opponents=1, sim_vehicle="carpet"),
        RunOptions(assignments=["planner.avoidance.method=rrt_star"]),
        RunOptions(mode="reactive", platform="autodrive"),
        *(RunOptions(controller=name) for name in plugins.plugins(plugins.CONTROLLERS)),
    ]
    for options in [RunOptions(mode=mode) for mode in arguments.modes] or every:
        warm_up(options, part, parts)


if __name__ == "__main__":
    main()
