"""Benchmarks on the real ROS graph."""
