"""Racing another car: learn its line, predict where we meet, and choose where to pass."""
