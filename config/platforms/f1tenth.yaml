# An F1TENTH (RoboRacer) car running f1tenth_system. docs/how-to/car.md has the first run.
version: 1
platform: {learn: true}
nodes: [small_car]
topics:
  scan: scan
  car/odom: odom
  odom: chicane/odom
  car/imu: sensors/imu/raw
  imu: chicane/imu
  drive: drive                 # into the mux, under the joystick
  car/command: ackermann_cmd   # out of the mux; only read
  # The ZED wrapper renamed these two in 5.1.
  camera/image: [zed/zed_node/rgb/image_rect_color, zed/zed_node/rgb/color/rect/image]
  camera/camera_info: [zed/zed_node/rgb/camera_info, zed/zed_node/rgb/color/rect/camera_info]
  camera/depth: zed/zed_node/depth/depth_registered
  camera/depth_info: zed/zed_node/depth/camera_info
settings:
  # The driver works its yaw rate out from the servo command and the wheelbase in vesc.yaml.
  small_car: {odometry_wheelbase: 0.25}
  # The VESC driver reads only a command's speed and angle.
  safety_gate: {speed_cap: 2.0}
  # The stock limits of the servo and of the motor's ERPM.
  vehicle: {ramp_stops: true, lidar_x: 0.27, max_steer_left: 0.313, max_steer_right: 0.263, max_speed: 5.0}
