* The problem that tests/files/test_samples.py states in Python.
NAME          shop
OBJSENSE
    MAX
ROWS
 N  profit
 L  room
 G  pair
 L  band
 E  one
COLUMNS
    M1        'MARKER'                 'INTORG'
    a         profit    3              room      2
    a         band      1              one       1
    b         profit    2.5            room      3
    b         band      -1
    c         profit    -1             pair      1
    c         one       1
    n         profit    4              room      1
    n         band      1
    M2        'MARKER'                 'INTEND'
RHS
    rhs       profit    -7             room      6
    rhs       pair      1              band      3
    rhs       one       1
RANGES
    range     band      4
BOUNDS
 BV bound     c
 LO bound     n         -2
 UP bound     n         5
QUADOBJ
    a         b         2
    n         n         -1
QCMATRIX      pair
    a         n         0.5
    n         a         0.5
ENDATA
