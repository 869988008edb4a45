# A car with a Dataspeed drive-by-wire kit, with the topics of Udacity's. See docs/how-to/dataspeed.md.
version: 1
platform:
  vehicle: full_size
nodes: [dataspeed, dbw]
defaults:
  vehicle:               # Udacity's Lincoln MKZ
    mass: 1775.0         # with its fuel
    wheelbase: 2.8498
    wheel_radius: 0.2413
    steering_ratio: 14.8
    max_steer_left: 0.54
    max_steer_right: 0.54
    max_brake: 7.9       # 3412 N m
    emergency_brake: 6.0
    max_speed: 11.11
    lateral_limit: 3.0
    accel_limit: 1.0
    brake_limit: 2.0
topics:
  throttle_cmd: /vehicle/throttle_cmd
  brake_cmd: /vehicle/brake_cmd
  steering_cmd: /vehicle/steering_cmd
  throttle/cmd: /vehicle/throttle/cmd
  brake/cmd: /vehicle/brake/cmd
  steering/cmd: /vehicle/steering/cmd
  dbw_enabled: /vehicle/dbw_enabled
  current_pose: /current_pose
  current_velocity: /current_velocity
  image_color: /image_color
settings:
  vehicle: {max_reverse_speed: 0.0}   # the gear lever is the driver's
  localizer: {source: platform}
  dbw: {starts_enabled: false}
  safety_gate: {timeout: 0.25, min_hit_share: 0.0}
  backstop: {timeout: 0.3}
