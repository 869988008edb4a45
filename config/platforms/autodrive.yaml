# AutoDRIVE through its ROS 2 devkit, by the topics that a race allows. See docs/how-to/autodrive.md.
version: 1
platform:
  vehicle: autodrive
nodes: [autodrive]
defaults:
  without_route: {raceline: explore}   # a race gives no map
topics:
  autodrive/throttle_command: /autodrive/roboracer_1/throttle_command
  autodrive/steering_command: /autodrive/roboracer_1/steering_command
  autodrive/lidar: /autodrive/roboracer_1/lidar
  autodrive/imu: /autodrive/roboracer_1/imu
  autodrive/left_encoder: /autodrive/roboracer_1/left_encoder
  autodrive/right_encoder: /autodrive/roboracer_1/right_encoder
  camera/image: /autodrive/roboracer_1/front_camera
  # The simulator's /tf holds the true pose, which a race forbids. So we keep a tree of our own.
  /tf: chicane/tf
  /tf_static: chicane/tf_static
  scan: chicane/scan
  odom: chicane/odom
  imu: chicane/imu
  drive: chicane/drive
settings:
  # Packets follow the simulator's frame rate, and a command waits for the next.
  safety_gate: {timeout: 0.2, reaction_time: 0.1}
  backstop: {timeout: 0.25}
