# A constant is not sent. This one tells the adapter that the message is not the driver's own.
bool CHICANE_STAND_IN=true

uint8 CMD_NONE=0
uint8 CMD_TORQUE=1
uint8 CMD_ANGLE=2
uint8 CMD_CURVATURE=3
uint8 CMD_YAW_RATE=4
uint8 CMD_PERCENT=14

std_msgs/Header header
float32 cmd
float32 cmd_rate
float32 cmd_accel
uint8 cmd_type
bool enable
bool clear
bool ignore
