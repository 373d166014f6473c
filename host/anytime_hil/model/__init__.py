"""The model: source text, written once, that plant, firmware, Monte Carlo and analysis all run."""
