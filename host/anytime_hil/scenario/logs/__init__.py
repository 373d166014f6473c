"""Delivery logs and processor budgets, as people keep them."""

from .budget import read_budget
from .deliveries import read_deliveries

__all__ = ["read_budget", "read_deliveries"]
