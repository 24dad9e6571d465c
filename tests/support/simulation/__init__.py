"""Whole visits on a stepped clock, with every sample known by its value.

`devices` makes the samples, `visits` plays the visits, and `checks` holds the files against both.
`studies` plays many visits of several people, and holds the exports against them.
In `real`, the amplifier is read by its real driver: otb, brainflow or mindrove.
For many seeds, from the folder tests: python -m support.simulation FIRST END [studies | DRIVER]
"""
