"""Incremental evaluation of a program. Knows no search policy."""
