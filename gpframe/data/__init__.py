"""From what users pass, or keep in files, to the runs that every emulator receives."""
