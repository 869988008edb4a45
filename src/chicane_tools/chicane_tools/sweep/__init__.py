"""Try many settings in the simulator, and rank them."""
