"""Benchmarks and fault campaigns. Nothing that drives imports this package."""
