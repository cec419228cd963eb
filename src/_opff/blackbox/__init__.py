"""The search for functions that can only be called."""
