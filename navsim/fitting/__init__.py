"""From observed trips to estimates of a behavior's parameters."""
