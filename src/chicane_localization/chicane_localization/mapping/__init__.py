"""Simultaneous localisation and mapping: scan matching, a pose graph, loop closure and the grid."""
