"""Models: array expressions, the graph that they record, and its lowering to a program.

model       `Model`: the ways to add variables, rows and an objective
statement   what a model holds; pickling, copying and solving it
variables   bounds and names, and whose variables an expression holds
rows        turns a condition into rows
expression  `Expression`, whose operators are in `methods` and NumPy's functions in `numpy_api`
constants   takes in the user's numbers
choices     simplifies np.where as it is recorded
graph       the nodes behind expressions, and their replay; `calls` and `loaded` are special ones
facts       which nodes are whole, bits or equal
spans       the range of each node, by the arithmetic in `intervals`
packing     a graph as a flat list, for pickles
text        a graph as a short formula
preparing   lowers and replays a model's graph within the time limit
lowering    from a graph to a `Program`
task        a model as a method sees it
memory      refuses what would not fit
scalar      models that come one term at a time, and their continuous variables
"""

from opff._model import numpy_api  # noqa: F401  # Registers NumPy's functions with Expression.
