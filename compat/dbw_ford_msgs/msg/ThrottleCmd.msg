# A constant is not sent. This one tells the adapter that the message is not the driver's own.
bool CHICANE_STAND_IN=true

uint8 CMD_NONE=0
uint8 CMD_PEDAL=1
uint8 CMD_PERCENT=2

std_msgs/Header header
float32 pedal_cmd
uint8 pedal_cmd_type
bool enable
bool clear
bool ignore
uint8 count
