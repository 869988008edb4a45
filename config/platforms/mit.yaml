# An MIT RACECAR. docs/how-to/car.md has the first run.
version: 1
platform: {learn: true}
nodes: [small_car]
topics:
  scan: scan
  car/odom: vesc/odom
  odom: chicane/odom
  imu: chicane/imu   # silent until car/imu is given the car's topic
  drive: vesc/low_level/input/navigation      # into the mux, under the joystick and the safety input
  car/command: vesc/low_level/ackermann_cmd   # out of the mux; only read
  chicane/goals: shell_points
  # The ZED wrapper renamed these two in 5.1.
  camera/image: [zed/zed_node/rgb/image_rect_color, zed/zed_node/rgb/color/rect/image]
  camera/camera_info: [zed/zed_node/rgb/camera_info, zed/zed_node/rgb/color/rect/camera_info]
  camera/depth: zed/zed_node/depth/depth_registered
  camera/depth_info: zed/zed_node/depth/camera_info
settings:
  safety_gate: {speed_cap: 2.0}
  # 4 m/s is the challenge's limit. The steering limits are the stock VESC servo's, not measured on this car.
  vehicle: {ramp_stops: true, lidar_x: 0.275, max_steer_left: 0.313, max_steer_right: 0.263, max_speed: 4.0}
