"""Pure functions on recorded signals."""
