"""The rules of the road: lights, stop signs, and yielding."""
