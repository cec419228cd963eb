"""The compiled kernels of opff. Private: they trust their callers to validate input."""
