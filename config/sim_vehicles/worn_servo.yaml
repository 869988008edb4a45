# A slow, loose servo that falls short of its command, and slow links, on linoleum.
version: 1
friction: 0.7
rear_friction_ratio: 1.15
stiffness_front: 6.0
stiffness_rear: 8.0
gyration_ratio: 0.46
speed_gain: 7.0
speed_scale: 1.06
speed_delay: 0.03
steer_delay: 0.04
steer_lag: 0.16
steer_rate: 3.0
steer_gain: 0.87
steer_trim: 0.025
steer_backlash: 0.01
scan_latency: 0.03
