# TuSimple's motorway frames. The focal length is a guess; the height and pitch follow from the lines.
version: 1
settings:
  camera: {width: 512, height: 288, focal_length: 400.0, x: 2.0, z: 1.65, pitch: 0.118}
  lanes:
    width: 3.66
    width_spread: 0.05
    line_width: 0.12
    reach: 70.0
    bend_radius: 1200.0
    heading_spread: 0.04
    pitch_spread: 0.01
    min_support: 0.01   # Some lines are only a row of studs.
    min_contrast: 15.0
    seam_weight: 0.1
