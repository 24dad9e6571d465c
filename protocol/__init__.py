"""The exercises and the protocols made of them, as TOML."""
