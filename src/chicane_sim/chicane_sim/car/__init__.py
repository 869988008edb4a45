"""The simulated car: its actuators, its physics and its contact with walls."""
