"""From experiment files, through runs, to tables and result folders."""
