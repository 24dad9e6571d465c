"""The built-in setups, as TOML."""
