"""A profile's instruments as one guarded rig."""
