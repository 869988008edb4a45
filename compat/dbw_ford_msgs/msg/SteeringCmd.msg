# A constant is not sent. This one tells the adapter that the message is not the driver's own.
bool CHICANE_STAND_IN=true

uint8 CMD_ANGLE=0
uint8 CMD_TORQUE=1

std_msgs/Header header
float32 steering_wheel_angle_cmd
float32 steering_wheel_angle_velocity
float32 steering_wheel_torque_cmd
uint8 cmd_type
bool enable
bool clear
bool ignore
bool quiet
bool alert
uint8 count
