"""Merges a graph's scalar operations into operations on arrays."""

from _opff.model.batching import batched

__all__ = ["batched"]
