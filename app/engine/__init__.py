"""The sweep engine: from a profile and a rig to points on record."""
