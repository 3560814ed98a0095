"""Run a plan's points, here or on workers, and resume."""
