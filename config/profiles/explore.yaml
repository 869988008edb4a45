# Race a track with no map: drive on the lidar and map it, then move on to the race line.
version: 1
nodes: [mapper, localizer, raceline, obstacles, planner, controller, extender]
settings:
  setup: {explore: true}
  simulator: {publish_map_frame: false}
  extender: {only_when_lost: true}
