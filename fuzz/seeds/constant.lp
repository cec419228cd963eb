\ The variable Constant is fixed at 1, to carry the objective's constant.
Minimize
 obj: + 1 x
 + 2 Constant
Subject To
Bounds
 Constant = 1
Binary
 x
End
