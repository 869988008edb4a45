"""The command line, reports and recordings."""
