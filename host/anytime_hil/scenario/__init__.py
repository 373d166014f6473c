"""Scenarios: from a TOML file, a bundled example or a dictionary to checked, typed settings."""

from .load import ScenarioSource, example_names, load_scenario
from .parts import Scenario

__all__ = ["Scenario", "ScenarioSource", "example_names", "load_scenario"]
