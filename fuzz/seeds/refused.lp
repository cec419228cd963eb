min x
st
 c: x = 1 -> y >= 1
sos
 s: S1:: x:1 y:2
semi-continuous
 y
end
