"""The grammar of the CPLEX LP format."""

cimport cython
from libc.math cimport INFINITY

from _opff.files.lp_tokens cimport AT_LEAST, AT_MOST, EQUALS, LpScanner, Relation

import re
from difflib import get_close_matches

from _opff.files.lp_tokens import KEYWORDS

LP_SOLVE = re.compile(rb"/[*/]|(max|min)[a-z]* *:[^\n\\]*; *\n", re.IGNORECASE)
BY_GUROBI = b"\\ LP format - for model browsing"
# Gurobi takes a bare number for a name, so opff writes a constant as a multiple of a variable.
CONSTANT_NOTE = "\\ The variable Constant is fixed at 1, to carry the objective's constant."


def parse(bytes text not None):
    """Return the draft of an LP file. The Constant that opff wrote becomes a number again."""
    term, bound = b" Constant\nSubject To\n", b"\n Constant = 1\n"
    if text.startswith(CONSTANT_NOTE.encode()) and term in text and bound in text:
        draft = draft_of(text.replace(term, b"\nSubject To\n", 1).replace(bound, b"\n\n", 1))
        if "Constant" not in draft.variables:  # Else an edit has used it elsewhere.
            return draft
    return draft_of(text)


cdef object draft_of(bytes text):
    cdef Parser parser = Parser(text)
    parser.spaced = BY_GUROBI in text[:1000]
    parser.read_sections()
    return parser.draft


@cython.final
cdef class Parser(LpScanner):
    cdef int read_sections(self) except -1:
        cdef list binaries = []
        section = self.read_start()
        while section != "End":
            heading = self.keyword(section)
            if heading in ("Minimize", "Maximize"):
                self.fail("expected one objective, before all other sections")
            elif heading:
                section = heading
            elif not self.at[0]:
                self.expected("End")
            elif section == "Subject To":
                self.read_row()
            elif section == "Bounds":
                self.read_bound()
            elif section == "General":
                self.draft.integer[self.read_declared()] = True
            elif section == "Binary":
                binaries.append(self.read_declared())
            elif section in ("Minimize", "Maximize"):
                self.expected("+ or - before the next term, or Subject To")
            else:
                self.fail(f"{section} are not supported")
        self.skip()
        if self.at[0]:
            self.expected("nothing after End")
        for j in binaries:  # Last, because Bounds may come after Binary.
            self.draft.make_binary(j)
        return 0

    cdef str read_start(self):
        """Read the first heading, and the objective if that is what it opens."""
        self.skip()
        if LP_SOLVE.match(self.text, self.at - <const unsigned char *>self.text):
            self.fail("expected the CPLEX LP format, found that of lp_solve; export MPS instead")
        section = self.keyword("")
        if section in ("", "End"):
            self.expected("Minimize or Maximize")
        if section not in ("Minimize", "Maximize"):
            return section
        self.draft.maximize = section == "Maximize"
        if self.peek_name() and self.at[:self.name_end() + 1 - self.at].lower()[:6] == b"multi-":
            self.fail("several objectives are not supported")
        self.label()
        if heading := self.keyword(section):
            return heading
        self.read_sum(0)
        return section

    cdef int read_sum(self, int owner) except -1:
        cdef double sign = self.signs()
        if not sign and self.at[0] in b"<>=\0":
            return 0
        sign = sign or 1.0
        while sign:
            if self.take(c'['):
                self.read_brackets(owner, sign)
            else:
                self.read_term(owner, sign)
            sign = self.signs()
        return 0

    cdef int read_brackets(self, int owner, double outer) except -1:
        """Read the rest of `[ ... ]`, which the objective halves and a row does not."""
        cdef double sign = self.signs() or (self.at[0] != c']')
        while sign:
            self.read_term(owner, outer * sign * (1.0 if owner else 0.5))
            sign = self.signs()
        if not self.take(c']'):
            self.missing("+, -, * or ]")
        self.skip()
        if owner and self.at[0] == c'/':
            self.expected("no division after the ] of a constraint")
        if not owner:
            if not self.take(c'/'):
                self.missing("/ 2 after the ] of the objective")
            if self.limit() != 2:
                self.fail("expected / 2 after the ] of the objective, found another divisor")
        return 0

    cdef int read_term(self, int owner, double scale) except -1:
        cdef int j
        if not self.number():
            if self.name_end() == self.at:
                self.expected("a number or a variable")
            self.imply(1)
        elif not self.variable_follows(owner):
            return self.end_term(owner, scale)
        j = self.variable()
        self.draft.add_factor(2 * j)
        self.skip()
        if self.take(c'*'):
            self.draft.add_factor(2 * self.variable())
        elif self.take(c'^'):
            self.read_power()
            self.draft.add_factor(2 * j)
        self.skip()
        if self.at[0] in b"*^":
            self.fail("expected a term of degree two at most")
        return self.end_term(owner, scale)

    cdef int read_power(self) except -1:
        """Read the 2 of a square, and keep the coefficient as the last number."""
        self.skip()
        cdef const unsigned char *start = self.at
        coefficient = self.value, self.exact
        if not self.number() or self.value != 2:
            self.at = start
            self.missing("the power 2")
        self.value, self.exact = coefficient
        return 0

    cdef bint variable_follows(self, int owner) except -1:
        """Whether the last number is a coefficient. A constant may end the objective."""
        cdef int line = self.line
        self.skip()
        if self.take(c'*'):
            return True
        cdef const unsigned char *start = self.at
        if not owner and self.line > line and self.keyword("Minimize"):
            self.at = start
            return False
        return self.name_end() != start

    cdef int read_row(self) except -1:
        """Read `sum <= b`, `a <= sum` or `a <= sum <= b`."""
        cdef int line = self.line
        cdef int owner = self.draft.row(self.label(), -INFINITY, INFINITY, line)
        self.skip()
        cdef const unsigned char *start = self.at
        line = self.line
        first = self.limit()
        cdef Relation before = self.relation()
        if first is None or not before or self.lone_limit_follows():
            self.at, self.line, first = start, line, None
        else:
            self.restrict(self.draft.row_lb, self.draft.row_ub, owner - 1, mirror(before), first)
        self.read_sum(owner)
        cdef Relation after = self.relation()
        if after:
            if first is not None and (after != before or after == EQUALS):
                self.fail("expected both relations of a range to point the same way")
            self.restrict(self.draft.row_lb, self.draft.row_ub, owner - 1, after, self.limit())
            self.end_statement("Subject To")
        elif first is None:
            self.missing("+, -, <=, >= or =")
        return 0

    cdef bint lone_limit_follows(self) except -1:
        cdef const unsigned char *start = self.at
        cdef int line = self.line
        lone = self.limit() is not None and self.at_line_end()
        self.at, self.line = start, line
        return lone

    cdef int read_bound(self) except -1:
        """Read `x <= b`, `a <= x`, `a <= x <= b` or `x free`."""
        cdef Relation before = EQUALS, after
        first = self.limit()
        if first is not None and not (before := self.relation()):
            self.missing("<=, >= or =")
        cdef int j = self.variable()
        if first is not None:
            self.restrict(self.draft.lb, self.draft.ub, j, mirror(before), first)
        if after := self.relation():
            if first is not None and (after != before or after == EQUALS):
                self.fail("expected both relations of a range to point the same way")
            self.restrict(self.draft.lb, self.draft.ub, j, after, self.limit())
        elif first is None:
            if self.peek_name().lower() != "free":
                self.missing("<=, >=, = or free")
            self.at = self.name_end()
            self.draft.lb[j], self.draft.ub[j] = -INFINITY, INFINITY
        return 0

    cdef int restrict(self, lb, ub, int index, Relation relation, limit) except -1:
        if limit is None:
            self.missing("a number on the right-hand side")
        if relation != AT_MOST:
            lb[index] = limit
        if relation != AT_LEAST:
            ub[index] = limit
        return 0

    cdef int end_statement(self, str section) except -1:
        """Refuse more on a row's last line, which would else be misread as a nameless row."""
        if self.at_line_end():
            return 0
        cdef const unsigned char *start = self.at
        if start[0] == c'-' and start[1] == c'>' or start[0] == c'<' and start[1] == c'-':
            self.fail("indicator constraints are not supported")
        if not (self.keyword(section) or self.label()):
            self.expected("the end of the line after the right-hand side")
        self.at = start
        return 0

    cdef int read_declared(self) except -1:
        """Read a name in General or Binary, but not a misspelt heading."""
        name = self.peek_name()
        if name not in self.draft.variables and len(name) > 5 and (self.at - 1)[0] == c'\n':
            if name.isalpha() and (close := get_close_matches(name.lower(), KEYWORDS, 1, 0.8)):
                self.expected(f"a variable or a heading such as {close[0].title()}")
        return self.variable()


cdef inline Relation mirror(Relation relation) noexcept:
    return AT_MOST if relation == AT_LEAST else AT_LEAST if relation == AT_MOST else relation
