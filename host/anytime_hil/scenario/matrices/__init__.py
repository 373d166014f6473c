"""Matrices from a scenario's lists, from files, or from a state-space object."""

from .bundle import expand_bundle
from .files import BUNDLE_SUFFIXES
from .shapes import gain, shaped, split_reference, system, weight
from .systems import unpack_systems

__all__ = [
    "BUNDLE_SUFFIXES",
    "expand_bundle",
    "gain",
    "shaped",
    "split_reference",
    "system",
    "unpack_systems",
    "weight",
]
