ann 0
bob 1
crates 3
