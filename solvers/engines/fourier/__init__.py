"""Collocation of a whole survey at once, with the signal as plane waves on periodic grids."""
