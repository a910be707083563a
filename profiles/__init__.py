"""Ready-to-run profiles, as TOML files."""
