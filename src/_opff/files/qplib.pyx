"""The QPLIB format: a fixed order of values and counted lists, one entry a line."""

cimport cython
from libc.math cimport INFINITY

from _opff.files.scanner cimport Scanner, ends_line, ends_word, is_digit

import re

PROBLEM_TYPE = re.compile("[LDCQ][CBMIG][NBLDCQ]")  # The objective, variables and constraints.
SENSE = re.compile("(MIN|MAX)(IMI[SZ]E)?")


def parse(bytes text not None):
    """Return the draft of a QPLIB file."""
    cdef Parser parser = Parser(text)
    parser.read_problem()
    return parser.draft


@cython.final
cdef class Parser(Scanner):
    """Any text may follow the values of a line. Each `read_` method ends on the next entry."""

    cdef int n, m
    cdef double infinity

    cdef int read_problem(self) except -1:
        self.skip_comments()
        self.end_entry()  # The problem's name.
        objective, variables, rows = self.read_choice(
            PROBLEM_TYPE.fullmatch, "a problem type such as QBL"
        )
        sense = self.read_choice(SENSE.fullmatch, "minimize or maximize")
        self.draft.maximize = sense.startswith("MAX")
        cdef int line = self.line
        self.n = self.read_size("variables")
        self.m = 0 if rows in "NB" else self.read_size("constraints")

        if objective != "L":
            self.read_terms("quadratic terms in the objective", False, 2)
        self.read_linear_objective()
        if rows in "DCQ":
            self.read_terms("quadratic terms in the constraints", True, 2)
        if rows not in "NB":
            self.read_terms("linear terms in the constraints", True, 1)
        self.infinity = abs(self.read_number("the value for infinity"))
        if not self.infinity:
            self.fail("expected a value for infinity that is not zero")
        rows_line = self.line
        sides = [[], []] if rows in "NB" else self.read_limits(self.m, "side")
        bounds = None if variables == "B" else self.read_limits(self.n, "bound")
        kinds = ["CIB".find(variables)] * self.n
        if variables in "MG":
            line = self.line
            kinds = self.read_vector(self.n, "variable type")
            if not set(kinds) <= {0, 1, 2}:
                self.fail("expected variable types of 0, 1 or 2 above this line")

        self.read_vector(self.n, "starting value")
        if rows not in "NB":
            self.read_vector(self.m, "starting dual value")
        self.read_vector(self.n, "starting bound dual value")
        self.add_variables(self.read_names(self.n, "variable"), kinds, bounds, line)
        row_names = self.read_names(self.m, "constraint") if self.m or self.at[0] else []
        for name, lb, ub in zip(row_names, *sides):
            self.draft.row(name, lb, ub, rows_line)
        if self.at[0]:
            self.expected("the end of the file")
        return 0

    cdef int add_variables(self, list names, list kinds, list bounds, int line) except -1:
        cdef int j
        taken = set(names)
        for j, name in enumerate(names):
            if not name:
                name = f"x{j + 1}"
                while name in taken:
                    name += "_"
            if self.draft.variable(name, line) != j:
                self.fail(f"expected distinct variable names, found {name!r} twice")
            if bounds:
                self.draft.lb[j], self.draft.ub[j] = bounds[0][j], bounds[1][j]
            self.draft.integer[j] = kinds[j] != 0
            if kinds[j] == 2:
                self.draft.make_binary(j)
        return 0

    cdef void skip_comments(self) noexcept:
        self.skip_blanks()
        while self.at[0] in b"\n!%#":
            self.next_line()
            self.skip_blanks()

    cdef void end_entry(self) noexcept:
        self.next_line()
        self.skip_comments()

    cdef const unsigned char *field_end(self) noexcept:
        self.skip_blanks()
        cdef const unsigned char *end = self.at
        while not ends_word(end[0]) and end[0] not in b"!%#":
            end += 1
        return end

    cdef str read_choice(self, is_valid, str what):
        word = self.name(self.at, self.field_end()).upper()
        if not is_valid(word):
            self.expected(what)
        self.end_entry()
        return word

    cdef double whole(self, str what) except -1:
        cdef const unsigned char *end = self.field_end()
        cdef const unsigned char *start = self.at
        if not (self.number() and self.at == end and self.value % 1 == 0):
            self.at = start
            self.expected(what)
        return self.value

    cdef int index(self, int size, str what) except -1:
        """Read a number that counts from 1, and return it counted from 0."""
        cdef const unsigned char *start = self.at
        if not 1 <= self.whole(what) <= size:
            self.at = start
            self.expected(f"{what} from 1 to {size}")
        return <int>self.value - 1

    cdef int end_value(self) except -1:
        """End an entry. A further number would mean that the lists are out of step."""
        self.skip_blanks()
        if is_digit(self.at[0]) or self.at[0] in b"+-." and is_digit(self.at[1]):
            self.expected("no more numbers on this line (is an earlier count wrong?)")
        self.end_entry()
        return 0

    cdef int read_size(self, str what) except -1:
        size = int(self.whole(f"the number of {what}"))
        self.check_claim(size, what)
        self.end_value()
        return size

    cdef object read_number(self, str what):
        self.number_field(self.field_end(), what)
        self.end_value()
        return self.side(1)

    cdef int read_terms(self, str what, bint in_rows, int degree) except -1:
        """Read a list of terms. A quadratic entry counts half, off the diagonal too."""
        cdef int owner = 0, _term, _factor
        for _term in range(self.read_size(what)):
            if in_rows:
                owner = 1 + self.index(self.m, "a constraint's number")
            for _factor in range(degree):
                self.draft.add_factor(2 * self.index(self.n, "a variable's number"))
            self.number_field(self.field_end(), "a coefficient")
            self.end_term(owner, 1.0 / degree)
            self.end_value()
        return 0

    cdef int read_linear_objective(self) except -1:
        cdef int j, line = self.line
        values = self.read_vector(self.n, "objective coefficient")
        values.append(self.read_number("the objective's constant"))
        self.value_line = line
        for j, value in enumerate(values):
            if value:
                if j < self.n:
                    self.draft.add_factor(2 * j)
                self.value, self.exact = value, None if isinstance(value, float) else value
                self.end_term(0, 1)
        return 0

    cdef list read_vector(self, int size, str what):
        """Read a default value, and the entries that differ from it."""
        cdef int k, _entry
        cdef list values = [self.read_number(f"the default {what}")] * size
        for _entry in range(self.read_size(f"non-default {what}s")):
            k = self.index(size, "a position")
            values[k] = self.read_number("a value")
        return values

    cdef list read_limits(self, int size, str what):
        return [
            [
                value if abs(value) < self.infinity else INFINITY if value > 0 else -INFINITY
                for value in self.read_vector(size, f"{end} {what}")
            ]
            for end in ("lower", "upper")
        ]

    cdef list read_names(self, int size, str what):
        cdef int k, _entry
        cdef list names = [""] * size
        for _entry in range(self.read_size(f"{what} names")):
            k = self.index(size, f"a {what}'s number")
            self.skip_blanks()
            if ends_line(self.at[0]):
                self.expected("a name")
            names[k] = self.word()
            self.end_entry()
        return names
