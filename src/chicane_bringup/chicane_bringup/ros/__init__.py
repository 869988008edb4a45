"""The part of chicane_bringup that needs ROS."""
