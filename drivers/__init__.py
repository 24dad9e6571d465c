"""One folder per device: its wire format, its driver and its emulator."""
