"""Runs a function's code. Each piece of its syntax tree is compiled once, to a closure.

source       finds the tree, and checks that it compiles to the function's own bytecode
names        frames, and where each name lives
expressions  their closures, with `displays` for containers and comprehensions
statements   theirs, with `assignments`, `loops` and `errors`
habits       what the shape of some statements tells of their meaning
functions    arguments, calls and generators
outcomes     one value from several `return` statements
bytecode     runs code that has no source, and so no branch on x
calls        chooses how to call anything
"""
