"""What every layer shares: flat programs, settings, the state of a run, and results."""
