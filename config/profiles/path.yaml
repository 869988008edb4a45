# Follow the nav_msgs/Path that a planner of your own publishes on `plan`.
# There is no extender: it would drive on without a path while the pose is lost.
version: 1
nodes: [localizer, route, obstacles, planner, controller]
settings:
  simulator: {publish_map_frame: false}
  route: {from_plan: true}
