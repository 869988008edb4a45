# A constant is not sent. This one tells the adapter that the message is not the driver's own.
bool CHICANE_STAND_IN=true

uint8 CMD_NONE=0
uint8 CMD_PEDAL_RAW=13
uint8 CMD_PERCENT=14

std_msgs/Header header
float32 cmd
float32 rate_inc
float32 rate_dec
uint8 cmd_type
bool enable
bool clear
bool ignore
