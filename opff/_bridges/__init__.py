"""Turns other libraries' models into `Model`s, for `opff.dimod` and `opff.pyomo`."""
