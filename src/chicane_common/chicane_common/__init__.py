"""Geometry, the vehicle, maps and routes, file readers and the stage runtime."""

import sys

from chicane_common.moved import MovedModules

sys.meta_path.insert(0, MovedModules())  # type: ignore[arg-type]
