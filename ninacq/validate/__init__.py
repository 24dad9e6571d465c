"""The papers' technical validation, for recordings and for Ninapro files."""
