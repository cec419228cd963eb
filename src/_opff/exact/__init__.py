"""Exact search: branch and bound over boxes, and conflict-driven search over bits."""
