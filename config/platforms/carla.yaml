# CARLA through its ros-bridge, with the car and sensors of config/carla/objects.json. See docs/how-to/carla.md.
version: 1
platform:
  vehicle: full_size
  sim_time: true
  opendrive_topic: /carla/world_info
nodes: [carla, range_scan, dbw]
defaults:
  # With neither a map, given or published, nor a file of waypoints, the route is the waypoint publisher's.
  without_route: {raceline: waypoints, city: city_waypoints}
  vehicle:
    lidar_x: 1.4        # above the car's origin
    creep: 0.0
    steer_delay: 0.1    # a command acts from the next tick on
    lateral_limit: 5.0
    accel_limit: 3.0
    brake_limit: 4.0
    emergency_brake: 6.0
topics:   # {role} is carla.role, which is found by itself
  /tf: /tf   # the simulator's own tree, whatever our namespace
  /tf_static: /tf_static
  carla/control_cmd: /carla/{role}/vehicle_control_cmd
  carla/manual_override: /carla/{role}/vehicle_control_manual_override
  carla/vehicle_info: /carla/{role}/vehicle_info
  carla/odometry: /carla/{role}/odometry
  carla/collision: /carla/{role}/collision
  carla/goal: ["/carla/{role}/goal", "/carla/{role}/goal_pose"]   # the original bridge's, and Humble's
  waypoints: /carla/{role}/waypoints
  points: /carla/{role}/lidar
  camera/image: /carla/{role}/rgb_front/image
  camera/camera_info: /carla/{role}/rgb_front/camera_info
  camera/depth: /carla/{role}/depth_front/image
  camera/depth_info: /carla/{role}/depth_front/camera_info
settings:
  vehicle: {max_speed: 18.0}   # it then stops in 32 m, and the lidar reaches 50
  camera: {width: 800, height: 600, focal_length: 400.0, x: 3.4, z: 2.0}
  range_scan: {sensor_height: 2.4, range: 50.0}
  localizer: {source: platform}
  # The waypoint publisher gives the middle of one lane, and says nothing of what lies beside it.
  route: {from_topic: true, road_width: 3.5}
  lanes: {width: 3.5, reach: 30.0, bend_radius: 80.0}
  lane_planner: {max_speed: 11.0}
  rules: {light_source: platform, camera_timeout: 1.0}
  # Time moves in steps of 0.05 s, and perhaps faster than the wall clock. An open road has nothing in range.
  safety_gate: {timeout: 0.3, reaction_time: 0.25, min_hit_share: 0.0}
  backstop: {timeout: 0.4}
  dbw: {rate: 25.0, timeout: 0.5, response: 0.1}   # just above the tick rate, so that no tick is missed
