# What CARLA's ros-bridge for Humble needs to run. The bridge itself is your own workspace, mounted at /opt/bridge.
FROM ros:humble-ros-base

# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-networkx python3-pip python3-shapely \
        ros-humble-cv-bridge ros-humble-derived-object-msgs \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m pip install --no-cache-dir --no-deps carla==0.9.15 transforms3d==0.4.1

# The route planner's `agents` and the traffic script come only with the server.
COPY --from=carlasim/carla:0.9.15 /home/carla/PythonAPI/carla/agents /opt/carla/agents
COPY --from=carlasim/carla:0.9.15 /home/carla/PythonAPI/examples/generate_traffic.py /opt/carla/
COPY udp_only.xml /opt/
ENV PYTHONPATH=/opt/carla FASTRTPS_DEFAULT_PROFILES_FILE=/opt/udp_only.xml

WORKDIR /opt/bridge
ENTRYPOINT ["/ros_entrypoint.sh", "/bin/bash", "-c", "source install/local_setup.bash && exec \"$@\"", "--"]
