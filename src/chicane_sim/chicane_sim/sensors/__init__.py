"""The simulated lidar, odometry and camera."""
