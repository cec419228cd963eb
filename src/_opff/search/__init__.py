"""Local searches, one kind of move to a module. In brackets are the inline parts of each.

Subclasses of `walker`, which anneal on the evaluator:
    any program     chain (pairing, sampling); shuffle, and tape to judge its moves in bulk
    bits            flip, lanes, spins, squares, assign, core (reduced_costs), ranks, sites
    a tour          constrained_tour
With a state of their own:
    linear rows     weighting (shortfall, one_hot, budget), wedelin (knapsack), primal_dual
    orders          tour, edge_assembly (crossover), exchange, insertion
For set-up: candidates, components, quadratic_form
"""
