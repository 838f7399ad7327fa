"""Turns a study into a grid, and the grid into rows."""
