# Race on the lidar alone, with no map.
version: 1
nodes: [extender]
settings:
  # With no map, a bend shows itself late, and the car needs grip to spare for it.
  vehicle_estimator: {grip_share: 0.88}
