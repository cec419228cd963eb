"""Runs a function's code. Each piece of its syntax tree is compiled once, to a closure.

names        frames, and where each name lives
habits       statements whose shape allows a better trace
invoking     arguments, calls, generators and `return`
expressions  the closures of expressions
displays     those of containers and comprehensions
statements   those of blocks, branches and imports
assignments  those of assignments and `del`
loops        those of `for` and `while`
errors       those of `raise`, `assert`, `try` and `with`
bytecode     runs code that has no source, and so no branch on x
source       finds the tree, and checks that it compiles to the function's own bytecode
functions    compiles a whole function, from its source or else its bytecode
calls        chooses how to call anything
"""
