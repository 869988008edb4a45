"""The stage runtime: stages, their topics, parameters and plugins, and the lockstep host."""
