"""Seeds whose amplifier is read by its real driver. `world` is where to start.

Each stand-in speaks from the makers' facts, and uses nothing of its driver's codec.
"""
