"""Fault injection in lockstep."""
