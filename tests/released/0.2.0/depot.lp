Minimize
 cost: 2 ann + 3 bob + crates + [ 4 ann * bob - 2 bob * crates ] / 2
Subject To
 cover: 3 ann + 4 bob + 2 crates >= 9
Bounds
 -1 <= crates <= 3
Binary
 ann bob
General
 crates
End
