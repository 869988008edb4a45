"""What the launch files share: a resolved profile as `launch_ros` nodes. Needs a ROS install."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from chicane_bringup.isolation import PrivateDomain
from chicane_bringup.launch_arguments import domain_from, flag, launch_arguments, options_from
from chicane_bringup.node_arguments import node_arguments
from chicane_bringup.profile import Profile, resolve
from chicane_bringup.registry import stage_type
from chicane_common.files.resources import share_dir
from chicane_common.jit import report_compilation

#: Before SIGINT is followed by SIGTERM: the gate brings the car to rest before it exits.
GRACE_SECONDS = "15"

_claimed_domains: list[PrivateDomain] = []


def describe(command: str, actions: Callable[[Mapping[str, str]], list[Any]] | None = None) -> Any:
    """The launch description of `command`. The values of its arguments go to `actions`."""
    arguments = launch_arguments(command)
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]

    def start(context: Any) -> list[Any]:
        with report_compilation(get_logger("launch.user").info):
            return (actions or _drive)({name: context.launch_configurations[name] for name in arguments})

    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def private_domain(given: Mapping[str, str]) -> PrivateDomain:
    """It stays claimed until the launch ends."""
    _claimed_domains.append(PrivateDomain(domain_from(given)))
    return _claimed_domains[-1]


def graph_actions(profile: Profile, domain: PrivateDomain | None, rviz: bool) -> list[Any]:
    variables = {"OPENBLAS_NUM_THREADS": "1", **(domain.variables() if domain else {})}
    actions = [LogInfo(msg=f"The report goes to {profile.nodes['reporter'].values()['folder']}")]
    if domain:
        actions.append(LogInfo(msg=domain.hint()))
    for name in profile.nodes:
        actions.append(
            Node(
                package="chicane_bringup",
                executable="node",
                exec_name=name,
                arguments=node_arguments(profile, name),
                additional_env=variables,
                output="screen",
                sigterm_timeout=GRACE_SECONDS,
                on_exit=partial(_on_node_exit, name, profile.platform.simulated),
            )
        )
    if rviz:
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=[
                    "-d",
                    str(share_dir() / "config" / "rviz" / "chicane.rviz"),
                    "-f",
                    profile.setup.map_frame,
                ],
                namespace=profile.namespace or None,
                parameters=[{"use_sim_time": profile.platform.sim_time}],
                remappings=list(profile.topics.items()),
                additional_env=variables,
            )
        )
    return actions


def end_run(name: str, _event: Any, context: Any) -> list[Any]:
    """An `on_exit` handler, once it is given the process's name."""
    return [] if context.is_shutdown else [Shutdown(reason=f"{name} ended")]


def _on_node_exit(name: str, simulated: bool, event: Any, context: Any) -> list[Any]:
    # The reporter exits when the run is over, and without it a simulation would never end.
    over = name == "reporter" and (simulated or event.returncode in (0, 1))
    if context.is_shutdown or (stage_type(name).background and not over):
        return []
    if event.returncode or not over:
        # An exception is the one way to make `ros2 launch` exit with 1. It stops the nodes in good order.
        raise RuntimeError("the run failed" if over else f"the run failed: {name} ended unexpectedly")
    return end_run(name, event, context)


def _drive(given: Mapping[str, str]) -> list[Any]:
    rviz = flag(given, "rviz")
    profile = resolve(options_from(given))
    profile.build_stages()  # bad input fails here, once, and the kernels are compiled for all nodes
    return graph_actions(profile, private_domain(given) if profile.platform.simulated else None, rviz)
