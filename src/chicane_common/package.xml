<?xml version="1.0"?>
<package format="3">
  <name>chicane_common</name>
  <version>0.1.0</version>
  <description>Geometry, the vehicle, maps and routes, file readers and the stage runtime.</description>
  <maintainer email="chicane@example.org">The chicane authors</maintainer>
  <license>MIT</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
