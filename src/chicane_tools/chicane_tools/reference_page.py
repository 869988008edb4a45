"""The parameter and topic reference, made from the declarations themselves."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Sequence

from chicane_bringup.profile import PlatformTraits
from chicane_bringup.registry import STAGES, stage_type
from chicane_common.runtime import topics
from chicane_common.runtime.params import ParamSpec
from chicane_common.runtime.stage import Setup
from chicane_common.sensing.camera import Camera
from chicane_common.vehicle import Vehicle
from chicane_sim.car.sim_vehicle import SimVehicle

INTRO = """# Parameter and topic reference

`./chicane reference > docs/reference.md` makes this page. Name a parameter as `section.parameter` in `--set`
or a settings file ([tuning](how-to/tuning.md)). Parameters marked * are read once, at start-up; so are
`vehicle`, `camera` and `setup`. A vehicle, mode or platform file may change a default.
"""


def reference_page() -> str:
    declared = topics.all_topics()
    rows = [(f"`{t.name}`", t.ros_type, t.delivery, t.meaning) for t in declared]
    parts = [INTRO, "## Topics\n", _table(("Topic", "Type", "Delivery", "Meaning"), rows)]
    shared = {
        name: spec for name, spec in Setup.specs().items() if not name.startswith(("vehicle.", "camera."))
    }
    parts += _section("vehicle", "The car's shape, physics and limits.", Vehicle.specs())
    parts += _section("camera", "The camera's lens and mount.", Camera.specs())
    parts += _section("setup", "What all the nodes of a run agree on.", shared)
    parts += _section("platform", "The `platform` section of a platform file.", PlatformTraits.specs())
    parts += _section("simulated vehicle", "The keys of a file for `--sim-vehicle`.", SimVehicle.specs())
    for name in STAGES:
        stage = stage_type(name)
        parts += _section(name, inspect.cleandoc(stage.__doc__ or ""), stage.settings_type.specs())
    return "\n".join(parts)


def _section(name: str, about: str, specs: dict[str, ParamSpec]) -> list[str]:
    rows = [
        (f"`{key}`{'' if spec.live else ' *'}", _default(spec), _values(spec), spec.unit, spec.meaning)
        for key, spec in specs.items()
    ]
    table = [_table(("Parameter", "Default", "Values", "Unit", "Meaning"), rows)] if rows else []
    return [f"## {name}\n", *([f"{about}\n"] if about else []), *table]


def _default(spec: ParamSpec) -> str:
    return str(spec.default).lower() if isinstance(spec.default, bool) else str(spec.default)


def _values(spec: ParamSpec) -> str:
    return f"{spec.limits[0]:g} to {spec.limits[1]:g}" if spec.limits else ", ".join(spec.choices)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)
