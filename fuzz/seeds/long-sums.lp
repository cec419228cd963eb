min top
st
 1 x0 + 2 x1 + 3 x2 + 4 x3 + 5 x4 + 1 x5 + 2 x6 + 3 x7 + 4 x8 + 5 x9 + 1 x10 + 2 x11 + 3 x12 + 4 x13 + 5 x14 + 1 x15 + 2 x16 + 3 x17 + 4 x18 + 5 x19 + 1 x20 + 2 x21 - top <= 0
 top + x1 >= 3
bin x0 x1 x2 x3 x4 x5 x6 x7 x8 x9 x10 x11 x12 x13 x14 x15 x16 x17 x18 x19 x20 x21
end
