# chicane on ROS 2 Humble or Jazzy, for x86-64 or a Jetson. From the checkout's root:
#   docker build -f docker/Dockerfile --build-arg ROS_DISTRO=jazzy -t chicane .
# The base exists for amd64 and arm64, and nothing here uses a GPU, so a Jetson needs no other.
ARG ROS_DISTRO=humble
FROM ros:${ROS_DISTRO}-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/chicane
COPY . .

# Versions are the distribution's: its archive drops old ones, so a pin would soon fail.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-dev python3-venv \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && DEBIAN_FRONTEND=noninteractive rosdep install -y --from-paths src --ignore-src \
    && rm -rf /var/lib/apt/lists/*

# numba knows a kernel's source by its time, of which an image's layer keeps only whole seconds.
# Naming a platform builds its messages too.
RUN find src -name '*.py' -exec touch --date=2026-01-01 {} + \
    && PIP_NO_CACHE_DIR=1 /ros_entrypoint.sh ./chicane exec true carla darknet \
    && /ros_entrypoint.sh ./chicane exec python -m chicane_bringup.warm_up

# Root in here and a driver outside could see each other's topics, and get nothing through shared memory.
ENV FASTRTPS_DEFAULT_PROFILES_FILE=/opt/chicane/docker/udp_only.xml

WORKDIR /data
ENTRYPOINT ["/ros_entrypoint.sh", "/opt/chicane/chicane"]
CMD ["--help"]
