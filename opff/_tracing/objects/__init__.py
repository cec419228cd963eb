"""Values other than single numbers, and what Python's operations mean for them.

values      choices, bags (collections of uncertain length), keyed dicts, and the unknown
heap        private copies of what the function writes to
origins     which classes and functions are the user's, and their special methods
tables      options[index]
choices     a function of few-valued things is a table
concrete    which values do not depend on x
merging     one value from the two sides of a branch
outcomes    one value from several `return` statements
strings     joins text
equality    whether two items are equal, or in order
bags        counting and searching in collections
positions   ranks, indices and slices of collections
tallies     writes that wait, so that a loop of them is one bincount
iteration   loops over anything
crossing    values on their way to a library, and back
indexing    array[key]
frames      pandas
dicts       dict[key], read and written
items       a[key], for any a
attributes  a.name, read and written
scattering  a[key] += amount and a[key] = value, for a key that depends on x
writing     a[key] = value, for any a
conditions  truth, `is` and `in`
combining   the operators of lists, tuples, sets and strings
operators   arithmetic and comparisons, on any values
"""
