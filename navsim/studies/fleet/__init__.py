"""One point of a fleet experiment."""
