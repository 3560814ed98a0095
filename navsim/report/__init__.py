"""From a run's tables to one web page, which works offline."""
