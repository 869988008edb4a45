# Rear-wheel drive on concrete. Only the rear wheels brake, and throttle or braking loosens the tail.
version: 1
drive: rear
friction: 0.8
rear_friction_ratio: 1.25
stiffness_front: 7.5
stiffness_rear: 10.5
max_accel: 4.5
max_brake: 3.4
speed_scale: 0.94
speed_delay: 0.015
steer_delay: 0.02
steer_lag: 0.08
steer_gain: 1.12
steer_trim: -0.02
scan_latency: 0.015
