<?xml version="1.0"?>
<package format="3">
  <name>chicane_bench</name>
  <version>0.1.0</version>
  <description>Benchmarks and fault campaigns.</description>
  <maintainer email="chicane@example.org">The chicane authors</maintainer>
  <license>MIT</license>

  <exec_depend>chicane_bringup</exec_depend>
  <exec_depend>chicane_common</exec_depend>
  <exec_depend>chicane_control</exec_depend>
  <exec_depend>chicane_localization</exec_depend>
  <exec_depend>chicane_perception</exec_depend>
  <exec_depend>chicane_planning</exec_depend>
  <exec_depend>chicane_ros</exec_depend>
  <exec_depend>chicane_safety</exec_depend>
  <exec_depend>chicane_sim</exec_depend>
  <exec_depend>chicane_tools</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
