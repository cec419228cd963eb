"""The search for functions that can only be called. Each module builds on those above it.

memo, oracle  count, limit and cache the calls of one function
position      the current point, and a move from it
losses        estimates what a unit step of each variable costs
worths        estimates what each label costs, and each of an order's `features`
rows          repairs a move by a linear model of the constraints
moves         draws moves; `shuffle` and `grid` hold those for orders and for tables
screen        drops the moves that the estimates speak against
batch         evaluates candidates, and keeps the best point
proposer      chooses the kind of move, and has it repaired
walk          accepts or refuses each move, at the temperature of its `thermostat`
"""
