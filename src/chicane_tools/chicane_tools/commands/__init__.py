"""One module per command, with a function of the same name. Slow imports wait until the command runs."""
