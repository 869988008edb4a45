"""The adapter for AutoDRIVE, the simulator of the RoboRacer Sim Racing League."""
