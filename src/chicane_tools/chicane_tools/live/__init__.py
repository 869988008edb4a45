"""The report as a page that follows a run, with the tuning sliders and a stop button."""
