"""The ROS host of a stage, and the conversions between our records and ROS messages."""
