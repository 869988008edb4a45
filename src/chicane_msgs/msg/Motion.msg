# The rear axle's motion over the ground, and the driveline's state, as the vehicle estimator has them.
std_msgs/Header header
float32 speed                 # m/s
float32 lateral_speed         # m/s, to the left
float32 yaw_rate              # rad/s
float32 wheel_slip            # m/s by which the wheels turn faster than the car rolls
float32 speed_loop_integral   # m/s^2
