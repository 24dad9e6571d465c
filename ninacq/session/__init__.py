"""Setups, protocols, the timeline and the study folder."""
