"""Why the car was slowed or stopped, and how it goes on."""

EXPLANATIONS = {
    "emergency_stop": "The emergency stop is on. Publish false on chicane/emergency_stop to release it.",
    "no_scan": "No scan has arrived yet.",
    "stale_scan": "The lidar is silent, frozen or late. The car drives on when fresh scans return.",
    "blind_scan": "The lidar sees nothing usable. The car drives on when it does.",
    "no_command": "No command has arrived yet.",
    "stale_command": "Commands have stopped, or are too old. The car drives on when they return.",
    "late_command": "Commands are late, so the car is slowed. It speeds up when they are on time.",
    "inconsistent_command": "The steering leaves its own path, so the car brakes on the last good one.",
    "stale_odometry": "Odometry has stopped, frozen or is late, so the car is slowed until it returns.",
    "stale_model": "The vehicle estimator is silent. The car drives on when it is back.",
    "no_clock": "Simulated time has stopped. The car drives on when /clock returns.",
    "starting": "Listening for an emergency stop that was sent before the gate started.",
    "bad_command": "A command was not a finite number. The car drives on when they are.",
    "unsafe_command": "A command led into something, so the car stopped along the path before it.",
    "held": "The fault is gone. Publish false on chicane/emergency_stop to drive on.",
    "obstacle": "Something is in the path. The car drives on when the path is clear.",
    "unseen": "The lidar does not look behind the car, so it reverses slowly.",
    "gate_silent": "The safety gate has died or hung. The car drives on when it is back.",
    "shutdown": "The stack is shutting down.",
}
