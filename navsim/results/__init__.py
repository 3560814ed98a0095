"""Tables, intervals, folders and printed summaries. Nothing here runs a study."""
