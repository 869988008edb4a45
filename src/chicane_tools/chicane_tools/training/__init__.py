"""Draws pictures of lights and signs, and trains the bundled networks on them."""
