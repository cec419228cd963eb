"""Stand-ins for the functions of Python and of libraries, for arguments that depend on x.

registry    `stands_for`, which names a stand-in
purity      which other functions may be called for real, and which are skipped
statistics  SciPy's special functions and distributions
running     calls a function that has no stand-in
text        str, format and the methods of strings
arrays      NumPy's functions and methods
containers  the methods of lists, sets and dicts
methods     calls a method of any of those
scalars     int, float, math, operator, and what inspects or copies an object
reductions  sum, min, any, sorted and their kin
iterators   range, zip, itertools and the makers of containers
"""
