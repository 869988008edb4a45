"""Traffic lights: detection, classification and debouncing."""
