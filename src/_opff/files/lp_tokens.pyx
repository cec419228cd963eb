"""The words of the CPLEX LP format."""

from libc.math cimport INFINITY

from _opff.files.scanner cimport Scanner, ends_line, ends_word, is_digit

KEYWORDS = {
    spelling: section
    for section, spellings in {
        "Minimize": "minimize,minimise,minimum,min",
        "Maximize": "maximize,maximise,maximum,max",
        "Subject To": "subject to,subjectto,such that,st,s.t.,st.,s.t,lazy constraints,user cuts",
        "Bounds": "bounds,bound",
        "General": "general,generals,gen,integer,integers,int",
        "Binary": "binary,binaries,bin",
        "semi-continuous variables": "semi-continuous,semi,semis",
        "SOS constraints": "sos,sos1,sos2",
        "general constraints": "general constraints,general constraint,gencons,genconstrs",
        "piecewise-linear functions": "pwlobj,pwl",
        "End": "end",
    }.items()
    for spelling in spellings.split(",")
}
cdef frozenset FIRST_WORDS = frozenset([spelling.split()[0] for spelling in KEYWORDS])
cdef tuple BEFORE_SUMS = ("Minimize", "Maximize", "Subject To")


cdef inline bint in_name(unsigned char c) noexcept:
    return c > c' ' and c not in b"+-*^<>=:[]\\"


cdef class LpScanner(Scanner):
    """Each method skips what lies before its token, and reads nothing if another comes next.

    If `spaced`, blanks stand between all tokens, so that a name may be such as x-1 or 2nd.
    """

    cdef int missing(self, str what) except -1:
        """As `expected`, but blame the line that stops short if the next token opens another."""
        self.skip()
        if self.at != self.after_break or not self.at[0]:
            return self.expected(what)
        message = f"expected {what}, found {self.found()} on line {self.line}"
        self.line = self.line_before_break
        return self.fail(message)

    cdef void skip(self) noexcept:
        """Pass blanks, comments and line ends."""
        cdef int line = self.line
        while self.at_line_end() and self.at[0]:
            self.next_line()
        if self.line > line:
            self.after_break, self.line_before_break = self.at, line

    cdef bint at_line_end(self) noexcept:
        self.skip_blanks()
        return ends_line(self.at[0]) or self.at[0] == c'\\'

    cdef bint number(self, bint fortran=False) except -1:
        return self.spaced_name_end() == self.at and Scanner.number(self)

    cdef const unsigned char *spaced_name_end(self) noexcept:
        """Return the end of this word if blanks alone make it a name, and else its start."""
        cdef const unsigned char *p = self.at
        cdef bint numeric = is_digit(p[0]) or p[0] == c'.'
        if not self.spaced or p[0] in b"-[]/":
            return p
        while not ends_word(p[0]):
            if p[0] in b"+*^<>=:\\":
                return self.at
            numeric &= is_digit(p[0]) or p[0] in b".,eE" or p[0] == c'-' and (p - 1)[0] in b"eE"
            p += 1
        return self.at if numeric and (p - 1)[0] not in b"eE" else p

    cdef const unsigned char *name_end(self) noexcept:
        """Return the end of the name that starts here. It may hold subscripts, as x[1,-2] does."""
        cdef const unsigned char *end = self.spaced_name_end()
        cdef const unsigned char *p = end
        cdef Py_ssize_t depth = 0
        if end > self.at or is_digit(p[0]) or p[0] == c'.' or not in_name(p[0]):
            return end
        while in_name(p[0]) or p[0] == c'[' or depth and not ends_word(p[0]):
            depth += (p[0] == c'[') - (p[0] == c']')
            p += 1
            if not depth:
                end = p
        return end

    cdef str peek_name(self):
        self.skip()
        return self.name(self.at, self.name_end())

    cdef int variable(self) except -1:
        self.skip()
        cdef const unsigned char *start = self.at
        self.at = self.name_end()
        if self.at == start:
            self.expected("a variable")
        return self.draft.variable(self.name(start, self.at), self.line)

    cdef str label(self):
        """Read `name:`, and return the name, or "" if there is none."""
        self.skip()
        cdef const unsigned char *start = self.at
        cdef const unsigned char *end = start
        while not ends_word(end[0]) and end[0] not in b":\\<>=":
            end += 1
        self.at = end
        self.skip_blanks()
        if end > start and self.take(c':'):
            return self.name(start, end)
        self.at = start
        return ""

    cdef str keyword(self, str section):
        """Read the heading of the section that follows `section`, or return "".

        No word is reserved, so what stands around one tells a heading from a name.
        """
        first = self.peek_name()
        spelling = first.lower()
        if spelling not in FIRST_WORDS:
            return ""
        cdef const unsigned char *start = self.at
        cdef const unsigned char *text = self.text
        cdef bint in_margin = start == text or (start - 1)[0] == c'\n'
        self.at = self.name_end()
        if spelling == "semi" and self.take(c'-'):
            self.at = self.name_end()
        self.skip_blanks()
        second = self.name(self.at, self.name_end()).lower()
        if f"{spelling} {second}" in KEYWORDS:
            self.at = self.name_end()
            self.skip_blanks()
            self.take(c':')
            if spelling == "lazy" and is_digit(self.at[0]) and ends_line(self.at[1]):
                self.at += 1  # How eagerly Gurobi enforces them.
            return KEYWORDS[f"{spelling} {second}"]

        heading = KEYWORDS.get(spelling, "")
        cdef bint opens_sums = heading in BEFORE_SUMS and section in ("", "Minimize", "Maximize")
        if first in self.draft.variables:
            is_heading = in_margin and self.at_line_end()
        elif self.at[0] == c':':
            is_heading = opens_sums and self.take(c':')
        elif self.at[0] in b"+-":
            is_heading = opens_sums or heading == "Bounds"
        else:
            is_heading = self.at[0] not in b"<>=*^" and second != "free"
        if heading and is_heading:
            return heading
        self.at = start
        return ""

    cdef Relation relation(self) noexcept:
        self.skip()
        cdef bint equals = self.take(c'=')
        self.skip_blanks()
        cdef Relation relation = (
            AT_MOST if self.take(c'<') else AT_LEAST if self.take(c'>') else NO_RELATION
        )
        if relation or equals:
            self.skip_blanks()
            self.take(c'=')
        return relation or (EQUALS if equals else NO_RELATION)

    cdef object limit(self):
        """Read a signed number or infinity, or return None."""
        cdef const unsigned char *start = self.at
        cdef int line = self.line
        cdef double sign = self.signs() or 1.0
        if self.number():
            return self.side(sign)
        if self.peek_name().lower() in ("inf", "infinity"):
            self.at = self.name_end()
            return sign * INFINITY
        self.at, self.line = start, line
        return None
