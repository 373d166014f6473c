"""The page of `anytime watch`: what it shows, what it may ask for, and its server."""
