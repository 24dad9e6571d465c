"""Grids of electrodes, coloured by amplitude. Start with `widget`."""
