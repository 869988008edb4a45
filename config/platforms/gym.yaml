# f1tenth_gym_ros. Its base_link is the middle of the car, and its lidar is 0.275 m ahead of that.
version: 1
platform:
  vehicle: f1tenth_linear
  map_topic: /map
nodes: [small_car]
topics:
  /tf: /tf   # the simulator's own tree, whatever our namespace
  /tf_static: /tf_static
  # The bridge repeats its data at 250 Hz, so the adapter thins it for the other nodes.
  car/scan: /scan
  car/odom: /ego_racecar/odom
  car/opponent: /opp_racecar/odom
  scan: chicane/scan
  odom: chicane/odom
  imu: chicane/imu
  drive: /drive
settings:
  setup:
    base_frame: ego_racecar/base_link
  small_car: {base_offset: 0.17145, thin_to: 50.0, check_signs: false}
  localizer: {source: platform, pose_offset: 0.17145}
  vehicle:
    lidar_x: 0.44645
