"""Where the checkout's parts and the prepared environment are."""

from dataclasses import dataclass, field
from pathlib import Path

from .needs import Needs


@dataclass(frozen=True)
class Layout:
    """A checkout, and the sourced ROS distribution that it runs on (None for the wheels)."""

    root: Path
    distro: str | None = None
    needs: Needs = field(default_factory=Needs)
    #: Why this machine can have no ROS; empty if it can.
    no_ros: str = ""
    #: Of a pip install, whose `root` is not ours to write in: the folder for what is set up.
    cache: Path | None = None

    @property
    def venv(self) -> Path:
        # One for each source of ROS, so that sourced and plain shells do not undo each other's set-up.
        source = "no-ros" if self.no_ros else self.distro
        return self.home / (f".venv-{source}" if source else ".venv")

    @property
    def home(self) -> Path:
        return self.cache or self.root

    @property
    def python(self) -> Path:
        return self.venv / "bin" / "python"

    @property
    def requirements(self) -> Path:
        return self.root / "requirements"

    @property
    def workspace(self) -> Path:
        """Colcon's output, kept apart from the build/ and install/ of the user's own `colcon build`."""
        return self.venv / "workspace"

    @property
    def build(self) -> Path:
        return self.workspace / "build"

    @property
    def install(self) -> Path:
        return self.workspace / "install"

    @property
    def python_stand_ins(self) -> Path:
        return self.root / "compat" / "python"

    @property
    def python_sources(self) -> list[Path]:
        return sorted(setup.parent for setup in self.root.glob("src/*/setup.py"))
