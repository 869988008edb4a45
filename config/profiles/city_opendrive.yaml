# Drive an OpenDRIVE map in traffic: what `chicane city --map FILE.xodr` runs. The platform gives the pose,
# the lights and a list of objects, as CARLA does.
version: 1
nodes: [localizer, mission, obstacles, rules, controller]
settings:
  simulator:
    true_pose: true
    true_objects: true
    town: {enabled: true, patience: 180.0, traffic_pace: 0.7}
    lidar: {rate: 20.0, beams: 720, field_of_view: 6.274, range: 60.0}
  localizer: {source: platform}
  obstacles: {use_lidar: false, moving_speed: 0.2}
  mission:
    queue_patience: 90.0   # longer than any red light
    routing: {top_speed: 13.9, lateral_limit: 2.6, accel_limit: 2.5}   # 50 km/h
  rules: {light_source: platform, deceleration: 2.3, comfortable: 2.6, sign_wait: 1.2}
  vehicle: {accel_limit: 2.6}
  controller: {type: pure_pursuit, pace: 1.0, reverse_out: false, pure_pursuit: {speed_gain: 2.0}}
  safety_gate: {min_hit_share: 0.0, timeout: 0.2}   # an open road has nothing in range
  dbw:
    handback_time: 3.0
    # The rules plan for comfort already. With less jerk, a car that was speeding up overruns a stop line.
    comfort: {acceleration: 2.5, deceleration: 5.0, jerk: 10.0, lateral: 3.5}
