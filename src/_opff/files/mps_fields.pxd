from _opff.files.scanner cimport Scanner

cdef enum:
    MOST_FIELDS = 6


cdef class MpsScanner(Scanner):
    cdef bint fixed, in_margin
    cdef int count
    cdef const unsigned char *start[MOST_FIELDS]
    cdef const unsigned char *end[MOST_FIELDS]

    cdef bint next_record(self) except -1
    cdef void split_at_blanks(self) noexcept
    cdef int split_by_columns(self, const unsigned char *line) except -1
    cdef str field(self, int k)
    cdef int read_value(self, int k) except -1
    cdef int unexpected(self, int k, str what) except -1
