"""An experiment read, checked and expanded into points. Nothing here runs one."""
