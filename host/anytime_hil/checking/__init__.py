"""Checks a target's every step against a reference controller that was fed the same samples."""
