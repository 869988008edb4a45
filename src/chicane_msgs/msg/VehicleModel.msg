# What has been learned about the car, as parameters of the `vehicle` section.
std_msgs/Header header
string[] names
float64[] values
float64[] deviations   # one standard deviation each; 0 for a value that is chosen, not estimated
string limited_by      # what limits the pace now
