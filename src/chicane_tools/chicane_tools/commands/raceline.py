"""`chicane raceline`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools.commands import options as opt
from chicane_tools.console import note, print_json, say


def raceline(
    map: Annotated[str, Argument(help="A map's YAML file, or the name of a bundled map")],
    vehicle: opt.VehicleName = "",
    start: opt.Start = "",
    check: Annotated[
        str, Option(help="Draw this line instead, and mark where it is too close to a wall", metavar="FILE")
    ] = "",
    output: Annotated[
        str,
        Option(
            help="The CSV file; the picture goes beside it. Default: MAP_raceline.csv here", metavar="FILE"
        ),
    ] = "",
    settings: opt.SettingsFiles = None,
    assignments: opt.Assignments = None,
    as_json: opt.Json = False,
    route_format: opt.RouteFormat = "",
) -> None:
    """Write a map's race line as CSV, with a picture."""
    from chicane_bringup.profile import RunOptions, resolve
    from chicane_common.maps.map_io import load_map
    from chicane_planning.raceline.files import write_line
    from chicane_planning.raceline.settings import RacelineSettings
    from chicane_planning.raceline.sources import plan_raceline
    from chicane_tools.raceline_picture import draw_raceline

    options = RunOptions(mode="raceline", platform="external", vehicle=vehicle, map=map, start=start)
    options.waypoints, options.settings_files, options.assignments = check, settings or [], assignments or []
    options.route_format = route_format
    profile = resolve(options)
    setup, chosen = profile.setup, RacelineSettings.from_values(profile.nodes["raceline"].values())
    found = plan_raceline(setup, chosen).scaled(chosen.speed_scale, setup.vehicle)
    name = Path(check or map).stem
    table, picture = _files(output, f"{name}_{'check' if check else 'raceline'}.csv", setup.map, check)
    write_line(table, found)
    summary = f"{found.line.length:.1f} m, predicted {'flying lap' if found.line.closed else 'time'} "
    summary += f"{found.lap_time:.2f} s, least gap to a wall {found.gaps.min():.3f} m"
    draw_raceline(picture, found, load_map(setup.map), chosen.margin, f"{name}: {summary}")
    for warning in found.warnings(chosen.margin, setup.vehicle):
        note(f"warning: {warning}")
    if not as_json:
        say(f"{summary}\nRace line: {table}\nPicture: {picture}")
        return
    print_json(
        {
            "csv": str(table),
            "picture": str(picture),
            "lap_s": round(found.lap_time, 3),
            "length_m": round(found.line.length, 3),
            "least_gap_m": round(float(found.gaps.min()), 3),
            "too_close": found.close_places(chosen.margin),
        }
    )


def _files(output: str, default: str, map_file: str, checked: str) -> tuple[Path, Path]:
    """The CSV and the picture, neither of which may replace an input."""
    from chicane_tools.raceline_picture import may_replace

    table = Path(output or default).expanduser().resolve()
    if table.is_dir() or output.endswith("/"):
        table /= default
    picture = table.with_suffix(".png")
    if picture == table:
        raise InputError("--output names the CSV file; the picture goes beside it", output)
    inputs = {Path(file).expanduser().resolve() for file in (map_file, checked) if file}
    for file in inputs & {table, picture}:
        raise InputError("is an input, and would be overwritten: choose another --output", file)
    if not may_replace(picture):
        raise InputError(
            "is not a race line's picture, and would be overwritten: choose another --output", picture
        )
    return table, picture
