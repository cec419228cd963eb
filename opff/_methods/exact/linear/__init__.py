"""Linear statements of a program, and their search by HiGHS.

sheet      the columns and rows of the statement, as they are added
pieces     rows for products with a bit, comparisons and minima
tables     rows for any function of one or two small integers
atoms      chooses among these for each node
statement  the whole program
search     hands it to HiGHS
"""

from opff._methods.exact.linear.search import LinearSearch

__all__ = ["LinearSearch"]
