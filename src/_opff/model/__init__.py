"""The loops of lowering that NumPy cannot run in one pass."""
