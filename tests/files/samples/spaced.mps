NAME          fixed format
ROWS
 N  the cost
 G  row one
COLUMNS
    item a    the cost  2              row one   1
    item b    the cost  3              row one   2
RHS
              row one   2
BOUNDS
 BV           item a
 UI           item b    4
ENDATA
