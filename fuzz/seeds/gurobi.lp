\ LP format - for model browsing
Maximize
  x-1 + 2 2nd + y[1,-2]
Subject To
 r: x-1 + [ 2nd ^2 - x-1 * y[1,-2] ] <= 1e0
Lazy Constraints 2
 l: 2nd >= 0
Binaries
 x-1 2nd y[1,-2]
End
