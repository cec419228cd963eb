"""Single numbers that depend on x. Loops make them by the thousand, so each keeps its own range.

scalar      the number itself, and its passage to and from arrays
logic       comparisons and conditions, and what the path has shown of them
arithmetic  sums, products, extremes and `where`, simplified as they are made
functions   division, powers and the rest, with the exceptions that Python raises
"""
