"""Turns a model's plain Python into graphs, by running it on symbols in place of numbers."""
