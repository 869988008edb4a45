# Rubber tyres on a polished, dusty floor. The motor can spin and lock all four wheels.
version: 1
friction: 0.38
rear_friction_ratio: 1.12
sliding_ratio: 0.85
stiffness_front: 3.5
stiffness_rear: 4.6
max_accel: 6.0
max_brake: 6.0
speed_gain: 9.0
speed_scale: 0.96
steer_delay: 0.025
steer_lag: 0.07
steer_gain: 1.08
steer_trim: -0.015
scan_latency: 0.02
floor_variation: 0.08
