# A program's orders, and the values that their fixed members have taken.

from libc.stdint cimport int32_t, uint8_t

from _opff.engine.arena cimport Arena


cdef struct Order:
    int32_t* member
    Py_ssize_t size
    double first  # The least value.
    uint8_t* taken  # For each value from the first on.


cdef struct Orders:
    Order* each
    Py_ssize_t count
    Order** of  # For each variable; NULL for one that is in none.


cdef inline Orders orders_of(Arena owner, program):
    cdef Orders orders
    cdef Py_ssize_t i, k
    orders.count = len(program.orders)
    orders.each = <Order*> owner.zeros(orders.count, sizeof(Order))
    orders.of = <Order**> owner.zeros(program.n, sizeof(Order*))
    for k, members in enumerate(program.orders):
        orders.each[k] = Order(
            <int32_t*> owner.hold(members, "i4"),
            len(members),
            program.lb[members].min(initial=1e300),
            <uint8_t*> owner.zeros(len(members), 1),
        )
        for i in range(orders.each[k].size):
            orders.of[orders.each[k].member[i]] = &orders.each[k]
    return orders


cdef inline uint8_t* taken(Order* order, double value) noexcept nogil:
    return &order.taken[<Py_ssize_t> (value - order.first)]
