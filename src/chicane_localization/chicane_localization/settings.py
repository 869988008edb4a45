"""The localizer's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, param


@dataclass
class LocalizerSettings(Settings):
    source: str = param(
        "particles",
        "A particle filter on the map, or the platform's odometry where that is the true pose",
        choices=("particles", "platform"),
        live=False,
    )
    pose_offset: float = param(0.0, "The platform's origin, ahead of the rear axle", "m", (-5.0, 10.0))
    use_start: bool = param(True, "Begin at the run's start pose; otherwise search the map", live=False)
    start_radius: float = param(2.0, "How far off a given pose may be", "m", (0.2, 5.0))
    particles: int = param(2500, "Particles in the filter", "", (100, 20000), live=False)
    calm_particles: int = param(300, "Particles while the scans fit as well as usual", "", (100, 20000))
    beams: int = param(61, "Beams that weigh each particle", "", (20, 200))
    refine_beams: int = param(300, "Beams that refine and judge the estimate", "", (30, 2000))
    wall_tolerance: float = param(0.1, "How far from a mapped wall a near return may lie", "m", (0.02, 1.0))
    travel_noise: float = param(0.02, "Error of a speed reading, as a share of it", "", (0.002, 0.5))
    turn_noise: float = param(0.05, "Error of a yaw rate reading", "rad/s", (0.002, 1.0))
    found_fit: float = param(0.6, "Fit of scan to map at which a pose becomes trusted", "", (0.1, 1.0))
    lost_fit: float = param(0.4, "Fit of scan to map below which a pose is in doubt", "", (0.0, 0.9))
    lost_after: float = param(0.25, "How long a pose may be in doubt before it is lost", "s", (0.02, 5.0))
    blind_time: float = param(1.0, "How long odometry alone may bridge empty scans", "s", (0.05, 10.0))
    use_lanes: bool = param(True, "Compare the camera's lane lines with the town's centre lines", live=False)
    lane_noise: float = param(
        0.05, "Error of a seen line in lane widths, allowing for images that repeat it", "", (0.002, 0.5)
    )
    settle_distance: float = param(
        12.0, "Drive this far with places that fit equally, then choose one", "m", (1.0, 1000.0)
    )

    rising = "lost_fit", "found_fit"
