"""Built-in scenarios, lessons and sweeps, as TOML files."""
