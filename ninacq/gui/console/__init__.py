"""The experimenter's console: one module per step of a visit."""
