"""All that differs between Windows and POSIX."""
