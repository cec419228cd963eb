"""Local searches over an evaluator, one kind of move to a module."""
