"""Values other than single numbers, and what Python's operations mean for them.

values      choices, lists of uncertain length, dicts with uncertain keys, and the unknown
heap        private copies of what the function writes to
choices     a function of few-valued things is a table
merging     one value from the two sides of a branch
bags        counting and searching in collections
iteration   loops over anything
items       a[key]
writing     a[key] = value
tallies     a[key] += amount, for a key that depends on x
attributes  a.name, read and written
operators   arithmetic, comparisons and truth
crossing    values on their way to a library, and back
"""
