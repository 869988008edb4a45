"""How hot loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with numba and cache on disk. NaN and infinity keep their meaning; x / 0 gives inf."""
    return cast(F, njit(cache=True, error_model="numpy", fastmath={"contract", "arcp", "nsz"})(function))


class _CompilationListener(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._packages = say, set[str]()

    def on_start(self, compilation: Any) -> None:
        package = compilation.data["dispatcher"].py_func.__module__.partition(".")[0]
        if package.startswith("chicane_") and package not in self._packages:
            self._packages.add(package)
            self._say(f"Compiling the kernels of {package}; this is done once")

    def on_end(self, compilation: Any) -> None:
        pass


def report_compilation(say: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Within this context, `say` is told when a package's kernels are not yet in the cache."""
    return cast(
        AbstractContextManager[Any], event.install_listener("numba:compile", _CompilationListener(say))
    )
