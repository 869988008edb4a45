<?xml version="1.0"?>
<package format="3">
  <name>chicane_safety</name>
  <version>0.1.0</version>
  <description>The gate: the only stage that commands the car.</description>
  <maintainer email="chicane@example.org">The chicane authors</maintainer>
  <license>MIT</license>

  <exec_depend>chicane_common</exec_depend>
  <exec_depend>chicane_msgs</exec_depend>
  <exec_depend>chicane_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
