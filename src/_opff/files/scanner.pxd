from _opff.files.draft cimport Draft


cdef inline bint is_digit(unsigned char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_blank(unsigned char c) noexcept:
    return c == c' ' or c == c'\t'


cdef inline bint ends_line(unsigned char c) noexcept:
    return c == c'\n' or c == 0


cdef inline bint ends_word(unsigned char c) noexcept:
    return is_blank(c) or ends_line(c)


cdef class Scanner:
    cdef bytes text
    cdef const unsigned char *at
    cdef int line, value_line
    cdef Draft draft
    cdef double value
    cdef object exact

    cdef void skip(self) noexcept
    cdef void skip_blanks(self) noexcept
    cdef void skip_to_line_end(self) noexcept
    cdef void next_line(self) noexcept
    cdef bint take(self, unsigned char c) noexcept
    cdef str name(self, const unsigned char *start, const unsigned char *end)
    cdef str word(self)
    cdef double signs(self) noexcept
    cdef bint number(self, bint fortran=*) except -1
    cdef int round_number(self, const unsigned char *start) except -1
    cdef int number_field(self, const unsigned char *end, str what) except -1
    cdef void imply(self, double value) noexcept
    cdef object side(self, double sign)
    cdef int end_term(self, int owner, double scale) except -1
    cdef int check_claim(self, count, str what) except -1
    cdef int fail(self, str message) except -1
    cdef str found(self)
    cdef int expected(self, str what) except -1
