"""Options that several commands share. Those of a run come from `RunOptions`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

from typer import Option

from chicane_bringup.launch_arguments import HOST_ARGUMENTS
from chicane_bringup.options import RunOptions, option_specs
from chicane_bringup.peers import PEER_VARIABLE

Command = Callable[..., None]


def _option(field: str) -> Any:
    spec, kind = option_specs()[field], RunOptions.__annotations__[field]
    if field == "goals":
        return Option("--goal", help="A goal on the map; repeat it for more", metavar=spec.metavar)
    flag = spec.name.replace("_", "-")
    flags = f"--{flag}/--no-{flag}" if kind.startswith("bool") else f"--{flag}"
    return Option(flags, help=spec.help, metavar=spec.metavar, min=0 if kind.startswith("int") else None)


def with_run_options(**defaults: Any) -> Callable[[Command], Command]:
    """Turns a command's `options` argument into the flags that `RunOptions` declares for it."""

    def decorate(command: Command) -> Command:
        fields, plain, kinds = option_specs(command.__name__), RunOptions(), get_type_hints(RunOptions)

        def parameter(field: str) -> inspect.Parameter:
            kind, default = kinds[field], defaults.get(field, getattr(plain, field))
            if field == "goals" or default == []:
                kind, default = list[str] | None, None
            annotation = Annotated[kind, _option(field)]  # type: ignore[valid-type]
            return inspect.Parameter(
                field, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )

        @functools.wraps(command)
        def run(*arguments: Any, **given: Any) -> None:
            values = {field: value for field in fields if (value := given.pop(field, None)) is not None}
            if "goals" in values:
                values["goals"] = ";".join(values["goals"])
            command(*arguments, options=RunOptions(**defaults | values), **given)

        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command, eval_str=True).parameters.values():
            parameters += (
                map(parameter, fields) if own.name == "options" else [own.replace(kind=own.KEYWORD_ONLY)]
            )
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


VehicleName = Annotated[str, _option("vehicle")]
Map = Annotated[str, _option("map")]
RouteFormat = Annotated[str, _option("route_format")]
Lanes = Annotated[str, _option("lanes")]
Goals = Annotated[list[str] | None, _option("goals")]
Start = Annotated[str, _option("start")]
Seed = Annotated[int, _option("seed")]
SettingsFiles = Annotated[list[str] | None, _option("settings_files")]
Assignments = Annotated[list[str] | None, _option("assignments")]
Output = Annotated[str, _option("output")]
Namespace = Annotated[str, _option("namespace")]
Domain = Annotated[int | None, Option(help=HOST_ARGUMENTS["domain"][1], min=0, max=232)]
PeerDistro = Annotated[
    str,
    Option(
        help="The ROS 2 distribution of the car or outside simulator. With no ROS sourced, it must be jazzy",
        envvar=PEER_VARIABLE,
        metavar="NAME",
    ),
]
Fast = Annotated[
    bool, Option("--fast", help="Run in one process, in lockstep with the simulator: fast and repeatable")
]
Workers = Annotated[int, Option(help="Processes on this machine; 0 for one a core", min=0)]
Cluster = Annotated[str, Option(help="Run on the Dask scheduler at this address", metavar="ADDRESS")]
Json = Annotated[bool, Option("--json", help="Put only JSON on standard output")]
