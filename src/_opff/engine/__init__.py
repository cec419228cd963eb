"""Incremental evaluation of a program. It knows no search policy.

arena      memory for every kernel
ops        the functions that a node can apply
graph      walks over the nodes, and tables of those with one or two variables
pairs      the objective's products of two variables
layout     for each variable and node, what it changes
evaluator  a point with its sums, nodes and slopes; `nodes` and `slopes` are its inline parts
"""
