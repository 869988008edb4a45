"""Sensor models and checks: lidar beams, the camera, mounts and stream watchdogs."""
