"""Stop signs: detection, tracking and ranging."""
