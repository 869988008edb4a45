"""A race: its course, obstacles, opponents and scoring."""
