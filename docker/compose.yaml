# CARLA 0.9.15, its bridge for Humble and chicane, on a network of their own. See docs/how-to/carla.md.
# The server needs an NVIDIA GPU and the NVIDIA Container Toolkit.
---
name: chicane

x-bridge: &bridge
  build:
    context: .
    dockerfile: bridge.Dockerfile
  volumes:
    - ${BRIDGE_WORKSPACE:?give the folder in which you built the bridge}:/opt/bridge:ro
    - ../config/carla:/config:ro
  stop_signal: SIGINT

services:
  carla:
    image: carlasim/carla:0.9.15
    command: [/bin/bash, ./CarlaUE4.sh, -RenderOffScreen, -nosound]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu, graphics, utility]}
    healthcheck:
      test: [CMD, /bin/bash, -c, "exec 3<>/dev/tcp/127.0.0.1/2000"]
      interval: 5s
      retries: 60

  bridge:
    <<: *bridge
    command: >-
      ros2 launch carla_ros_bridge carla_ros_bridge.launch.py
      host:=carla timeout:=60 town:=${TOWN:-Town01} ego_vehicle_role_name:=ego_vehicle
      synchronous_mode_wait_for_vehicle_control_command:=True
    depends_on:
      carla: {condition: service_healthy}
    healthcheck:
      # It offers this once the town is loaded.
      test: [CMD-SHELL, "/ros_entrypoint.sh ros2 service list | grep -q /carla/spawn_object"]
      interval: 5s
      retries: 60

  objects:
    <<: *bridge
    command: >-
      ros2 launch carla_spawn_objects carla_spawn_objects.launch.py
      objects_definition_file:=/config/objects.json
    depends_on:
      bridge: {condition: service_healthy}

  waypoints:
    <<: *bridge
    command: >-
      ros2 launch carla_waypoint_publisher carla_waypoint_publisher.launch.py
      host:=carla timeout:=60 role_name:=ego_vehicle
    depends_on: [objects]
    profiles: [waypoints]

  traffic:
    <<: *bridge
    # The bridge owns the clock, so this client must not ask for synchronous mode itself.
    command: >-
      python3 /opt/carla/generate_traffic.py --host carla --asynch --safe
      --number-of-vehicles ${VEHICLES:-30} --number-of-walkers ${WALKERS:-10}
    depends_on: [objects]

  chicane:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [city, --platform, carla]
    volumes: ["../runs:/data/runs"]
    stop_grace_period: 30s  # the gate first brings the car to rest
    depends_on:
      objects: {condition: service_started}
      waypoints: {condition: service_started, required: false}
