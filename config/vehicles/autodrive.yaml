# AutoDRIVE's RoboRacer. Sizes, mass and steering are from the league's technical guide.
version: 1
settings:
  vehicle:
    wheelbase: 0.324
    cg_to_rear: 0.15532
    length: 0.5
    width: 0.27
    rear_overhang: 0.08
    lidar_x: 0.2733
    mass: 3.906
    cg_height: 0.06
    wheel_radius: 0.059
    max_steer_left: 0.5236
    max_steer_right: 0.5236
    steer_rate: 3.2
    steer_delay: 0.035     # a command goes out with the answer to the next packet
    speed_delay: 0.035
    # The tyres hardly slip until they let go, and then keep half their grip. Plans stay within that half.
    tyres: saturating
    friction: 0.7
    stiffness_front: 30.0
    stiffness_rear: 40.0
    max_speed: 7.0         # it then stops in 6 m, and the lidar reaches 10
    max_accel: 4.5
    max_brake: 5.5
    power_speed: 20.0
    throttle_gain: 5.0
    brake_gain: 10.0
    lateral_limit: 4.5
    accel_limit: 3.5
    brake_limit: 3.5
    emergency_brake: 4.5
  camera: {width: 192, height: 108, focal_length: 211.5, x: -0.015, z: 0.15, pitch: 0.1745}
