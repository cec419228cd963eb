from _opff.files.scanner cimport Scanner


cdef enum Relation:
    NO_RELATION, AT_MOST, AT_LEAST, EQUALS


cdef class LpScanner(Scanner):
    cdef const unsigned char *after_break
    cdef int line_before_break
    cdef bint spaced

    cdef int missing(self, str what) except -1
    cdef bint at_line_end(self) noexcept
    cdef const unsigned char *spaced_name_end(self) noexcept
    cdef const unsigned char *name_end(self) noexcept
    cdef str peek_name(self)
    cdef int variable(self) except -1
    cdef str label(self)
    cdef str keyword(self, str section)
    cdef Relation relation(self) noexcept
    cdef object limit(self)
