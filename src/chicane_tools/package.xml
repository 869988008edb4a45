<?xml version="1.0"?>
<package format="3">
  <name>chicane_tools</name>
  <version>0.1.0</version>
  <description>The command line, recordings and reports.</description>
  <maintainer email="chicane@example.org">The chicane authors</maintainer>
  <license>MIT</license>

  <exec_depend>ackermann_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>chicane_bringup</exec_depend>
  <exec_depend>chicane_common</exec_depend>
  <exec_depend>chicane_control</exec_depend>
  <exec_depend>chicane_localization</exec_depend>
  <exec_depend>chicane_msgs</exec_depend>
  <exec_depend>chicane_perception</exec_depend>
  <exec_depend>chicane_planning</exec_depend>
  <exec_depend>chicane_platforms</exec_depend>
  <exec_depend>chicane_ros</exec_depend>
  <exec_depend>chicane_sim</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tornado</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2bag</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
