"""A town: its lights, traffic and scoring."""
