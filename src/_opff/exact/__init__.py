"""The inner loops of the exact searches.

tree        branch and bound over boxes, with these parts:
  box         propagation; ranges, preimages, totals, steps, table and orders are its rules
  relaxation  a plane below the objective, with prices from simplex and derivatives from slopes
  brancher    where to split
  leaves      every point of a small box; jumps says where rounding decides
learner     conflict-driven search over bits, on an assignment and by activity
lattice     the integer points of an ellipsoid
mixing      the semidefinite relaxation that makes a quadratic convex
knapsacks   the Lagrangian relaxation of the packing search
"""
