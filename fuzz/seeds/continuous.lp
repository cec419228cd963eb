\ENCODING=ISO-8859-1
min t + 2 u + v - p + q + [ 2 a * b + n^2 ] / 2
st
 t - w - z = 0
 w - x >= -0.3
 w + x >= 0.3
 z + 2 y - n >= 0.5
 x + y + u - v = 1.5
 p - x <= 0
 p - y <= 0
 p - x - y >= -1
 q - 3 p >= -1
 a + b - x = 3
 a - b - y = 0
 -1 <= s + x <= 4
bounds
 -2 <= n <= 3
 s free
 f = 0.5
bin x y
gen n
end
