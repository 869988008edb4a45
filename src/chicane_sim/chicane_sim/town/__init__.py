"""A town: its lights, traffic and judges."""
