*SENSE:Maximize
NAME
OBJNAME cost
ROWS
 N other
 N cost
 E define
 G above
 L huge
LAZYCONS
 L below
COLUMNS
 m 'MARKER' 'INTORG'
 x define -3 above -1 $ a note
 x huge 18014398509481985
 y define 5 huge 18014398509481985
 m 'MARKER' 'INTEND'
 z cost 1D0 define 2
 t cost 1 above 1
 t below 1 other 1
RHS
 r define 1 below 9
 r huge 18014398509481985
 second above 1
RANGES
 r huge 9007199254740993
BOUNDS
 FR b z
 MI b t
 UI b n 4
QSECTION define
 x y 4
QMATRIX
 z z 2
ENDATA
A note.
