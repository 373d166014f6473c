"""Putting the firmware on a real board, and taking it off again."""
