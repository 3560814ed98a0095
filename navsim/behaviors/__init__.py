"""From a road graph to the target, the services and the reward."""
