Minimize
 obj: objvar
Subject To
 define: 2 objvar - 3 x + 5 y + [ 4 x * y ] = 1
 large: 18014398509481985 x + 18014398509481985 y >= 18014398509481985
Bounds
 objvar free
Binary
 x y
End
