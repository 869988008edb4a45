"""`chicane identify`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.bags import arguments
from chicane_tools.commands import options as opt

if TYPE_CHECKING:
    from chicane_common.vehicle import Vehicle
    from chicane_tools.identify.fit import Fit


def identify(
    bag: arguments.Bag,
    output: Annotated[str, Option(help="The vehicle file to write", metavar="FILE")],
    vehicle: Annotated[str, Option(help="The vehicle to start from: a name or a file")] = "f1tenth",
    topic: arguments.TopicNames = None,
    odometry_sign: arguments.OdometrySign = "auto",
    as_json: opt.Json = False,
) -> None:
    """Write a vehicle file from a recorded drive. Fits motor and steering; with scans, tyres too."""
    from chicane_bringup.layers import read_layer
    from chicane_bringup.profile import RunOptions, resolve
    from chicane_common.files.resources import locate
    from chicane_common.runtime import topics
    from chicane_tools.bags.car import RecordedImu, lidar_mount, odometry_is_flipped, unflip
    from chicane_tools.identify.drive import Drive
    from chicane_tools.identify.fit import fit_vehicle
    from chicane_tools.identify.vehicle_file import vehicle_text

    base_layer = read_layer(locate("vehicle", "config/vehicles", vehicle))
    base = resolve(RunOptions(mode="reactive", platform="external", vehicle=vehicle)).setup.vehicle
    reader = arguments.open_bag(bag, topic)
    reader.require(topics.DRIVE, topics.ODOM)
    arguments.print_topics(reader)
    base.update(lidar_mount(reader, "base_link"))
    with arguments.atomic_write(Path(output).expanduser()) as draft, console.notes.status("Fitting"):
        records = RecordedImu().convert(reader.records([topics.DRIVE, topics.ODOM, topics.SCAN, topics.IMU]))
        drive = Drive.from_records(unflip(records) if odometry_is_flipped(reader, odometry_sign) else records)
        try:
            fit = fit_vehicle(drive, base)
        except InputError as error:
            raise InputError(error.cause, bag) from None
        draft.write_text(vehicle_text(base_layer, fit), encoding="utf-8")
    if as_json:
        console.print_json({"version": 1, **asdict(fit), "file": output})
    else:
        _print_fit(fit, base)
        console.say(f"Wrote {output}; use it with --vehicle")


def _print_fit(fit: Fit, base: Vehicle) -> None:
    rows = []
    for name, estimate in fit.estimates.items():
        fitted = f"{estimate.value:g} ± {estimate.standard_error:.2g}"
        if estimate.left_because:
            fitted = f"left at the base: {estimate.left_because}"
        rows.append((name, base.specs()[name].unit, f"{getattr(base, name):g}", fitted))
    console.print_table(("Parameter", "Unit", "Base", "Fit ± standard error"), rows)
    console.say(
        f"Unexplained over {fit.readings} readings (root mean square): {fit.speed_error:.3f} m/s, "
        f"{fit.yaw_rate_error:.3f} rad/s"
    )
