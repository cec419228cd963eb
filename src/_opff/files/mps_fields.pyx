"""The lines of an MPS file, split into fields."""

from _opff.files.scanner cimport Scanner, ends_line, ends_word, is_blank

# Where the fields of the fixed format begin and end, counted from 0.
cdef int[MOST_FIELDS] FIRST = [1, 4, 14, 24, 39, 49]
cdef int[MOST_FIELDS] LAST = [3, 12, 22, 36, 47, 61]


cdef class MpsScanner(Scanner):
    """The current record has `count` fields, none empty; field k is start[k]:end[k]."""

    def __init__(self, bytes text not None, bint fixed):
        super().__init__(text)
        self.fixed = fixed

    cdef bint next_record(self) except -1:
        """Move to the next line that is neither blank nor a comment, if there is one."""
        cdef const unsigned char *line
        if self.count:
            self.next_line()
        while True:
            line = self.at
            self.skip_blanks()
            if self.at[0] not in b"*\n":
                break
            self.next_line()
        self.in_margin = self.at == line
        self.count = 0
        if self.fixed and not self.in_margin:
            self.split_by_columns(line)
        else:
            self.split_at_blanks()
        return self.count > 0

    cdef void split_at_blanks(self) noexcept:
        while self.count < MOST_FIELDS and not ends_line(self.at[0]):
            self.start[self.count] = self.at
            while not ends_word(self.at[0]):
                self.at += 1
            self.end[self.count] = self.at
            self.count += 1
            self.skip_blanks()

    cdef int split_by_columns(self, const unsigned char *line) except -1:
        """Split a line whose names may hold blanks. Nothing may stand between the fields."""
        cdef Py_ssize_t k, first, last, column = 0
        self.skip_to_line_end()
        cdef Py_ssize_t size = self.at - line
        for k in range(MOST_FIELDS):
            first, last = min(FIRST[k], size), min(LAST[k], size)
            if line[column:first].strip():
                self.fail(f"expected a blank before column {first + 1}")
            column = last
            while first < last and is_blank(line[first]):
                first += 1
            while first < last and is_blank(line[last - 1]):
                last -= 1
            if first < last:
                self.start[self.count], self.end[self.count] = line + first, line + last
                self.count += 1
        if column < size and not is_blank(line[column]) or size and not self.count:
            self.fail(f"expected the fields to end by column {column}")
        return 0

    cdef str field(self, int k):
        if k >= self.count:
            self.unexpected(k, "a name")
        return self.name(self.start[k], self.end[k])

    cdef int read_value(self, int k) except -1:
        if k >= self.count:
            self.unexpected(k, "a number")
        self.at = self.start[k]
        return self.number_field(self.end[k], "a number")

    cdef int unexpected(self, int k, str what) except -1:
        if k < self.count:
            self.at = self.start[k]
        else:
            self.skip_to_line_end()
        return self.expected(what)
