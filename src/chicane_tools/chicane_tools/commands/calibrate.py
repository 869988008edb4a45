"""`chicane calibrate`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from chicane_common.errors import InputError
from chicane_tools import console
from chicane_tools.commands import options as opt


def calibrate(
    points: Annotated[str, Argument(help="Pairs of pixels and ground points: JSON, or a CSV of u, v, x, y")],
    size: Annotated[
        str, Option(help="The size of the image that the pixels are from", metavar="WxH")
    ] = "672x376",
    output: Annotated[str, Option(help="The camera file to write", metavar="FILE")] = "",
    as_json: opt.Json = False,
) -> None:
    """Calibrate a camera from marked points on the ground. Prints the error of the fit."""
    import numpy as np
    import yaml

    from chicane_bringup.layers import FORMAT_VERSION
    from chicane_common.sensing.camera import Camera
    from chicane_tools.bags.arguments import atomic_write
    from chicane_tools.calibration import calibrate_from, read_pairs

    if not (sides := re.fullmatch(r"(\d{1,5})[xX](\d{1,5})", size.strip())):
        raise InputError(f"--size must be like 640x360, not {size!r}")
    width, height = map(int, sides.groups())
    file = Path(points).expanduser()
    pairs, checks = read_pairs(file)
    try:
        for u, v, *_ in (*pairs, *checks):
            if not (0 <= u <= width and 0 <= v <= height):
                raise InputError(f"pixel ({u:g}, {v:g}) is outside an image of {width}x{height}; give --size")
        fit = calibrate_from(pairs, checks)
    except InputError as error:
        raise InputError(error.cause, file) from None
    camera = {
        "width": width,
        "height": height,
        "focal_length": round(Camera().focal_length * width / Camera().width, 1),
        "homography": ",".join(f"{number:.9g}" for number in fit.ground_to_image.flat),
    }
    Camera.from_values(camera)
    if output:
        if Path(output).expanduser().resolve() == file.resolve():
            raise InputError("--output would overwrite the points", file)
        content = yaml.safe_dump({"version": FORMAT_VERSION, "settings": {"camera": camera}}, sort_keys=False)
        with atomic_write(Path(output).expanduser()) as draft:
            draft.write_text(
                f"# Fitted by `chicane calibrate`. The focal length is a guess.\n{content}", "utf-8"
            )
    groups = {"fit": fit.fit_errors, "check" if len(checks) else "leave_one_out": fit.check_errors}
    errors: dict[str, Any] = {
        name: {"points": len(each), "rms_m": float(np.sqrt(np.mean(each**2))), "max_m": float(each.max())}
        for name, each in groups.items()
        if len(each)
    }
    if as_json:
        homography = fit.ground_to_image.tolist()
        console.print_json({"version": 1, "homography": homography, **errors, "file": output or None})
        return
    console.print_table(
        ("Error", "Points", "Root mean square (m)", "Largest (m)"),
        [
            (n.replace("_", " "), e["points"], f"{e['rms_m']:.3f}", f"{e['max_m']:.3f}")
            for n, e in errors.items()
        ],
    )
    if len(errors) == 1:
        console.note("So few pairs fit exactly, right or wrong. Add more to learn the error.")
    console.say(f"Wrote {output}; use it with --camera" if output else "Add --output FILE to keep the fit")
