"""Stand-ins for the functions of Python and of libraries, for arguments that depend on x.

registry    names each stand-in
purity      which of the others may be called for real
scalars     int, float, math and what inspects a type
reductions  sum, min, any, sorted and their kin
iterators   range, zip, itertools and the makers of containers
methods     of any value, by way of
containers  those of lists, sets and dicts, and
text        those of strings
arrays      NumPy
statistics  SciPy's special functions and distributions
frames      pandas
"""
