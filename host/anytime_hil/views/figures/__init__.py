"""Plots, drawn with matplotlib and without a screen."""
