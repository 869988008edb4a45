"""ASAM OpenDRIVE road maps, such as CARLA's towns. docs/reference/towns.md says what is read."""

from os import PathLike, fspath


def is_opendrive(path: str | PathLike[str]) -> bool:
    return fspath(path).lower().endswith(".xodr")
