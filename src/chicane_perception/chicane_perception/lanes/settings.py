"""What the lane detector may assume about the road."""

from __future__ import annotations

from dataclasses import dataclass

from chicane_common.runtime.params import Settings, group, param


@dataclass
class ClassicSettings(Settings):
    threshold: str = param("hsl", "How paint is told from the road", choices=("hsl", "grey"))
    lightness: int = param(170, "Least lightness of white paint", "", (0, 255))
    canny_low: int = param(50, "Canny's lower threshold", "", (1, 1000))
    canny_high: int = param(150, "Canny's upper threshold", "", (1, 1000))
    votes: int = param(15, "Least Hough votes for a segment", "", (1, 1000))
    min_length: float = param(0.025, "Shortest segment, as a share of the image's width", "", (0.0, 1.0))
    max_gap: float = param(0.04, "Longest gap in a segment, as a share of the image's width", "", (0.0, 1.0))
    min_slope: float = param(0.2, "Flatter segments in the image are dropped", "rad", (0.01, 1.5))

    rising = "canny_low", "canny_high"


@dataclass
class LaneSettings(Settings):
    method: str = param("curves", "A tracked curve fit, or Canny and Hough", choices=("curves", "classic"))
    ground: str = param(
        "camera",
        "What says where the ground is: the camera's mount or homography, or the depth image",
        choices=("camera", "depth"),
        live=False,
    )
    width: float = param(1.0, "Usual width of a lane", "m", (0.1, 10.0))
    width_spread: float = param(0.1, "Standard deviation of the width, as a share of it", "", (0.01, 0.5))
    line_width: float = param(0.05, "Width of a painted line", "m", (0.005, 1.0))
    reach: float = param(7.0, "How far ahead of the camera to look", "m", (0.5, 300.0))
    bend_radius: float = param(17.0, "Radius of a usual tight bend", "m", (1.0, 10000.0))
    heading_spread: float = param(
        0.3, "Standard deviation of the car's angle to the lane", "rad", (0.01, 1.0)
    )
    pitch_spread: float = param(0.025, "Standard deviation of the camera's pitch error", "rad", (0.001, 0.1))
    min_contrast: float = param(
        10.0, "Grey levels by which paint outshines both sides, fully exposed", "", (1.0, 255.0)
    )
    min_support: float = param(0.03, "Share of the rows with paint for a line to be seen", "", (0.001, 1.0))
    seam_weight: float = param(0.0, "Worth of a dark joint in concrete, where paint is 1", "", (0.0, 1.0))
    hold_time: float = param(0.6, "How long the lane is kept with no line in sight", "s", (0.0, 10.0))
    classic: ClassicSettings = group(ClassicSettings)
