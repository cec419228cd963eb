"""The OPB format of the Pseudo-Boolean Competition, with products of literals."""

cimport cython
from libc.math cimport INFINITY

from _opff.files.scanner cimport Scanner, is_digit

import re

HEADER = re.compile(
    rb"\s*\*[ \t]*#variable=[ \t]*(\d{1,99})(?:[ \t]+#constraint=[ \t]*(\d{1,99}))?", re.IGNORECASE
)
# SCIP's comments for an objective that is really scale * (sum + offset).
NOTE = re.compile(rb"\*[ \t]*Obj\. (scale|offset)[ \t]*:[ \t]*([^ \t\n]*)", re.IGNORECASE)
LABEL = re.compile(rb"(\w+)[ \t]*:")


def parse(bytes text not None):
    """Return the draft of an OPB file."""
    cdef Parser parser = Parser(text)
    parser.read_statements()
    return parser.draft


cdef inline bint starts_name(unsigned char c) noexcept:
    return c'a' <= c <= c'z' or c'A' <= c <= c'Z' or c == c'_'


@cython.final
cdef class Parser(Scanner):
    cdef list last_term  # By literal: the last term that held it.

    cdef int read_statements(self) except -1:
        cdef bint has_objective = False
        self.last_term = []
        header = HEADER.match(self.text)
        variables, rows = map(int, header.groups(0)) if header else (0, 0)
        self.check_claim(variables, "variables")
        self.read_notes()
        if not (header or self.at[0]):
            self.expected("an objective or a constraint")
        while self.at[0]:
            label = self.read_label()
            if label.lower() in ("min", "max", "minimize", "maximize", "minimise", "maximise"):
                if has_objective:
                    self.fail("expected one objective, found a second")
                has_objective, self.draft.objective_line = True, self.line
                self.draft.maximize = label.lower().startswith("max")
                self.read_sum(0)
                if not self.take(c';'):
                    self.expected("a term, or ; to end the objective")
            elif label.lower() == "soft" or self.at[0] == c'[':
                self.fail("soft constraints (WBO) are not supported")
            else:
                self.read_row(label)
            self.skip_comments()
        if len(self.draft.row_names) < rows:
            self.fail(
                f"expected {rows} constraints, as the header says, "
                f"found {len(self.draft.row_names)} (is the file cut off?)"
            )
        return self.add_unused(variables)

    cdef int read_notes(self) except -1:
        """Read the comments before the first statement."""
        cdef const unsigned char *text = self.text
        self.skip_blanks()
        while self.at[0] in b"*\n":
            if note := NOTE.match(self.text, self.at - text):
                self.at = text + <Py_ssize_t>note.start(2)
                self.number_field(text + <Py_ssize_t>note.end(2), "a number")
                if note[1].lower() == b"offset":
                    self.end_term(0, 1)
                elif 0 < abs(self.value) < INFINITY:
                    self.draft.objective_scale = self.value
                else:
                    self.fail("expected a scale that is finite and not zero")
            self.next_line()
            self.skip_blanks()
        return 0

    cdef int add_unused(self, Py_ssize_t count) except -1:
        """Add the variables that the header counts and no term holds."""
        cdef Py_ssize_t k = 0
        while len(self.draft.variables) < count:
            k += 1
            self.variable(f"x{k}")
        return 0

    cdef void skip(self) noexcept:
        """A * that opens a line is a comment. Among terms, it multiplies."""
        self.skip_blanks()
        if self.at[0] == c'\n':
            self.skip_comments()

    cdef void skip_comments(self) noexcept:
        self.skip_blanks()
        while self.at[0] in b"*\n":
            self.next_line()
            self.skip_blanks()

    cdef str read_label(self):
        if not starts_name(self.at[0]):
            return ""
        label = LABEL.match(self.text, self.at - <const unsigned char *>self.text)
        if not label:
            return ""
        self.at += <Py_ssize_t>len(label[0])
        return label[1].decode()

    cdef int read_row(self, str name) except -1:
        cdef int owner = self.draft.row(name, -INFINITY, INFINITY, self.line)
        self.read_sum(owner)
        cdef const unsigned char *start = self.at
        while self.at[0] in b"<>=":
            self.at += 1
        relation = start[:self.at - start]
        if relation not in (b">=", b"=>", b"<=", b"=<", b"=", b"=="):
            self.at = start
            self.expected("a term, >=, <= or =")
        cdef double sign = self.signs() or 1.0
        if not self.number():
            self.expected("a number on the right-hand side")
        if b"<" not in relation:
            self.draft.row_lb[owner - 1] = self.side(sign)
        if b">" not in relation:
            self.draft.row_ub[owner - 1] = self.side(sign)
        cdef int line = self.line
        self.skip()
        if not self.take(c';'):
            self.line = line
            self.expected("; to end the constraint")
        return 0

    cdef int read_sum(self, int owner) except -1:
        cdef double sign
        cdef bint after_constant = False
        while True:
            sign = self.signs()
            if after_constant and not sign and is_digit(self.at[0]):
                self.expected("a variable after the coefficient")
            if not self.number():
                if not (starts_name(self.at[0]) or self.at[0] == c'~'):
                    return self.expected("a number or a variable") if sign else 0
                self.imply(1)
            after_constant = not self.read_product()
            self.end_term(owner, sign or 1.0)

    cdef bint read_product(self) except -1:
        """Read a term's literals, and return whether it has any. x x is x, and x ~x is 0."""
        cdef const unsigned char *start
        cdef Py_ssize_t term = len(self.draft.owner)
        cdef bint found = False, negated, times
        cdef int literal
        while True:
            self.skip()
            times = self.take(c'*')
            self.skip()
            negated = self.take(c'~')
            self.skip_blanks()
            if not starts_name(self.at[0]):
                return self.expected("a variable") if negated or times else found
            start, found = self.at, True
            while starts_name(self.at[0]) or is_digit(self.at[0]):
                self.at += 1
            literal = 2 * self.variable(self.name(start, self.at)) + negated
            if self.at[0] in b".,":
                self.expected("a blank after the variable")
            if self.last_term[literal ^ 1] == term:
                self.imply(0)
            elif self.last_term[literal] != term:
                self.last_term[literal] = term
                self.draft.add_factor(literal)

    cdef int variable(self, str name) except -1:
        cdef int j = self.draft.variable(name, self.line)
        if 2 * j == len(self.last_term):
            self.last_term += [-1, -1]
            self.draft.make_binary(j)
        return j
