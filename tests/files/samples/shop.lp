\ The problem that tests/files/test_samples.py states in Python.
Maximize
 profit: 3 a + 2.5 b - c + 4 n + 7 + [ 4 a * b - n ^2 ] / 2
Subject To
 room: 2 a + 3 b + n <= 6
 pair: c + [ a * n ] >= 1
 band: -1 <= a - b + n <= 3
 one: a + c = 1
Bounds
 -2 <= n <= 5
General
 n
Binary
 a b c
End
