"""The SimPy loop: cars, roads with queues, incidents and the trip log."""
