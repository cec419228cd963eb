"""Models that come one scalar term at a time, from files and from other libraries.

polynomials  dicts of terms, and many of them as one array expression
atoms        what the terms are made of: variables, and calls of functions
system       rows, indexed by the continuous variables that they hold
elimination  gives each continuous variable its value in terms of the integers
"""
