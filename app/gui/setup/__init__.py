"""The page on which a profile is edited and started."""
