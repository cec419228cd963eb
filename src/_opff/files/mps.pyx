"""The sections of the MPS format, free or fixed."""

cimport cython
from libc.math cimport INFINITY, isinf

from _opff.files.mps_fields cimport MpsScanner

import re
from fractions import Fraction

from _opff.files.scanner import ParseError

cdef dict UNSUPPORTED = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear functions",
    "CSECTION": "cones",
}
# How many fields the heading of each section may have.
cdef dict HEADINGS = (
    dict.fromkeys("ROWS USERCUTS COLUMNS RHS RANGES BOUNDS ENDATA".split(), 1)
    | dict.fromkeys("OBJSENSE OBJSENS OBJSEN OBJNAME LAZYCONS".split(), 2)
    | dict.fromkeys("QUADOBJ QMATRIX QSECTION QCMATRIX".split(), 2)
    | dict.fromkeys(UNSUPPORTED, 1)
)
cdef str QUOTES = "'`\""
SENSE = re.compile("(MIN|MAX)(IMI[SZ]E|IMUM)?")
SENSE_IN_COMMENT = re.compile(rb"\s*\*SENSE: *Max", re.IGNORECASE)  # As PuLP writes it.

cdef enum:
    FREE_ROW = -2  # The owner of an N row that is not the objective. Its entries are dropped.


def parse(bytes text not None):
    """Return the draft of an MPS file: in free format if that reads it, else in fixed format."""
    cdef Parser parser
    errors = []
    for fixed in (False, True):
        parser = Parser(text, fixed)
        try:
            parser.read_sections()
            return parser.draft
        except ParseError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.args[0])


@cython.final
cdef class Parser(MpsScanner):
    cdef dict owners, rhs, ranges, first_set
    cdef dict unlisted  # The variables that BOUNDS alone has named, with their lines.
    cdef list kinds
    cdef set has_lb, has_bound
    cdef str section, objective
    cdef bint in_integers, has_sense
    cdef int quadratic_owner

    cdef int read_sections(self) except -1:
        self.owners, self.rhs, self.ranges, self.first_set = {}, {}, {}, {}
        self.kinds, self.has_lb, self.has_bound, self.unlisted = [], set(), set(), {}
        self.section = self.objective = ""
        while self.section != "ENDATA":
            if not self.next_record():
                self.expected("ENDATA" if self.section else "NAME or ROWS")
            if not self.read_heading():
                self.read_record()
        if self.objective and self.objective not in self.owners:
            self.fail(f"expected an N row named {self.objective!r}, as OBJNAME says")
        if not self.has_sense and SENSE_IN_COMMENT.match(self.text):
            self.draft.doubts.append((1, "minimising: only OBJSENSE sets the sense, not a comment"))
        self.skip_trailer()
        self.check_unlisted()
        return self.set_sides()

    cdef int skip_trailer(self) except -1:
        """Notes may follow ENDATA, but no more of the model."""
        self.fixed = False
        while self.next_record():
            word = self.start[0][:self.end[0] - self.start[0]].decode("latin-1").upper()
            if self.in_margin and self.count <= HEADINGS.get(word, 0):
                self.unexpected(0, "no section after ENDATA")
        return 0

    cdef int check_unlisted(self) except -1:
        for name, self.line in self.unlisted.items():
            j = self.draft.variables[name]
            if not self.draft.integer[j] and self.draft.lb[j] != self.draft.ub[j]:
                self.fail(f"expected a variable that COLUMNS lists, found {name!r}")
            self.doubt(f"added the variable {name!r}, which COLUMNS does not list")
        return 0

    cdef bint read_heading(self) except -1:
        if self.count > 2 and self.section and not self.in_margin:
            return False
        heading = self.field(0).upper()
        if heading == "NAME" and self.section in ("", "OBJSENSE") and not self.owners:
            self.section = heading
            return True
        if self.count > HEADINGS.get(heading, 0) and heading != "CSECTION":
            if self.count == 1 and self.section not in ("OBJSENSE", "OBJNAME") and self.in_margin:
                self.unexpected(0, "a section such as ROWS, COLUMNS, RHS, BOUNDS or ENDATA")
            return False
        self.section = "OBJSENSE" if heading.startswith("OBJSEN") else heading
        self.quadratic_owner = 0
        if heading == "QCMATRIX" or heading == "QSECTION" and self.count == 2:
            self.quadratic_owner = self.owner(1)
        elif self.count == 2 and heading.startswith("OBJ"):
            self.read_objective_setting(1)
        return True

    cdef int read_record(self) except -1:
        section = self.section
        self.drop_comment()
        if section == "COLUMNS":
            return self.read_column()
        if section in ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"):
            return self.read_quadratic()
        if section in ("ROWS", "LAZYCONS", "USERCUTS"):
            return self.read_row()
        if section in ("RHS", "RANGES"):
            return self.read_sides(self.rhs if section == "RHS" else self.ranges)
        if section == "BOUNDS":
            return self.read_bound()
        if section in ("OBJSENSE", "OBJNAME"):
            return self.read_objective_setting(0)
        if section in UNSUPPORTED:
            self.fail(f"{UNSUPPORTED[section]} are not supported")
        return self.unexpected(0, "ROWS" if section else "NAME or ROWS")

    cdef int drop_comment(self) except -1:
        """From the third field on, a $ opens a comment, unless it opens a known name."""
        cdef int k
        for k in range(2, self.count):
            if self.start[k][0] == c'$':
                name = self.start[k][:self.end[k] - self.start[k]].decode("utf-8", "replace")
                if name not in self.owners and name not in self.draft.variables:
                    self.count = k
                    break
        return 0

    cdef int read_objective_setting(self, int k) except -1:
        if self.section == "OBJNAME":
            if self.owners:
                self.fail("expected OBJNAME before ROWS")
            self.objective = self.field(k)
        elif sense := SENSE.fullmatch(self.field(k).upper()):
            self.draft.maximize, self.has_sense = sense[1] == "MAX", True
        else:
            self.unexpected(k, "MIN or MAX")
        return self.end_record(k + 1)

    cdef int end_record(self, int count) except -1:
        return self.unexpected(count, "the end of the line") if self.count > count else 0

    cdef int owner(self, int k) except -1:
        owner = self.owners.get(self.field(k))
        return self.unexpected(k, "a row that ROWS lists") if owner is None else owner

    cdef int read_row(self) except -1:
        kind = self.field(0).upper()
        if kind not in ("N", "L", "G", "E"):
            self.unexpected(0, "a row type: N, L, G or E")
        name = self.field(1)
        if name in self.owners:
            self.unexpected(1, "a new row name")
        if kind == "N" and self.count == 6:  # With a priority, a weight and two tolerances.
            self.fail("several objectives are not supported")
        if kind == "N":
            self.objective = self.objective or name
            self.owners[name] = 0 if name == self.objective else FREE_ROW
        else:
            self.owners[name] = self.draft.row(name, -INFINITY, INFINITY, self.line)
            self.kinds.append(kind)
        return self.end_record(2)

    cdef int read_column(self) except -1:
        cdef int k, j, known = len(self.draft.variables)
        name = self.field(max(self.count - 2, 0))
        if name not in self.owners and name.upper().strip(QUOTES) == "MARKER":
            return self.read_marker()
        j = self.draft.variable(self.field(0), self.line)
        if j == known and self.in_integers:
            self.draft.make_binary(j)
        for k in range(1, max(self.count, 2), 2):
            name = self.field(k)
            if k == 5:
                self.end_record(5)
            self.read_value(k + 1)
            if name not in self.owners:
                self.doubt(f"ignored the entry in row {name!r}, which ROWS does not list")
            elif self.owners[name] != FREE_ROW:
                self.draft.add_factor(2 * j)
                self.end_term(self.owners[name], 1)
        return 0

    cdef int read_marker(self) except -1:
        kind = self.field(self.count - 1).upper().strip(QUOTES)
        if kind.startswith("SOS"):
            self.fail("SOS constraints are not supported")
        if kind not in ("INTORG", "INTEND"):
            self.unexpected(self.count - 1, "'INTORG' or 'INTEND'")
        self.in_integers = kind == "INTORG"
        return 0

    cdef int doubt(self, str message) except -1:
        if len(self.draft.doubts) < 10:
            self.draft.doubts.append((self.line, message))
        return 0

    cdef bint in_first_set(self, bint named) except -1:
        """A section may hold several named sets of values, of which only the first counts."""
        if not named:
            return True
        name = self.field(self.section == "BOUNDS")
        if self.first_set.setdefault(self.section, name) == name:
            return True
        self.doubt(f"ignored {name!r}, which is not the first set in {self.section}")
        return False

    cdef int read_sides(self, dict values) except -1:
        cdef int k, owner, first = self.count % 2
        if self.count == 1:
            self.unexpected(1, "a row and a number")
        self.end_record(5)
        if self.in_first_set(first):
            for k in range(first, self.count, 2):
                owner = self.owner(k)
                self.read_value(k + 1)
                if owner == 0 and values is self.rhs:
                    self.end_term(0, -1)
                elif owner > 0:
                    values[owner - 1] = self.side(1)
        return 0

    cdef int set_sides(self) except -1:
        for i, kind in enumerate(self.kinds):
            rhs = self.rhs.get(i, 0.0)
            width = self.ranges.get(i, 0 if kind == "E" else INFINITY)
            width = -abs(width) if kind == "L" else abs(width) if kind == "G" else width
            other = width if isinf(width) else float(rhs) + float(width)
            if 2.0 ** 53 <= max(abs(rhs), abs(width), abs(other)) < 1e300:
                other = Fraction(rhs) + Fraction(width)
            self.draft.row_lb[i], self.draft.row_ub[i] = sorted([rhs, other])
        return 0

    cdef int read_bound(self) except -1:
        kind = self.field(0).upper()
        cdef bint valued = kind in ("UP", "LO", "FX", "UI", "LI")
        if kind in ("SC", "SI"):
            self.fail("semi-continuous variables are not supported")
        if not valued and kind not in ("FR", "MI", "PL", "BV"):
            self.unexpected(0, "a bound type: UP, LO, FX, FR, MI, PL, BV, UI or LI")
        self.end_record(4)
        variables = self.draft.variables
        cdef bint named = self.count == 4 or self.count == 3 and (
            self.field(2) in variables or not valued and self.field(1) not in variables
        ) and not (valued and self.field(1) in variables)
        if valued:
            self.read_value(2 + named)
        if self.in_first_set(named):
            name = self.field(1 + named)
            if name not in variables:
                self.unlisted[name] = self.line
            self.set_bound(kind, self.draft.variable(name, self.line))
        return 0

    cdef int set_bound(self, str kind, int j) except -1:
        lb, ub = self.draft.lb, self.draft.ub
        if j not in self.has_bound:  # A marked integer is 0..1 only while it has no bound.
            self.has_bound.add(j)
            ub[j] = INFINITY
        if kind == "BV":  # It keeps the bounds before it, as Gurobi fixes a binary that way.
            self.has_lb.add(j)
            self.draft.make_binary(j)
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            lb[j] = -INFINITY if kind in ("FR", "MI") else self.value
            self.has_lb.add(j)
        if kind in ("UP", "UI", "FX", "FR", "PL"):
            ub[j] = INFINITY if kind in ("FR", "PL") else self.value
        if ub[j] < 0 and j not in self.has_lb:
            lb[j] = -INFINITY
            self.doubt("took a negative upper bound with no lower bound to mean none below")
        if kind in ("UI", "LI"):
            self.draft.integer[j] = True
        return 0

    cdef int read_quadratic(self) except -1:
        """QCMATRIX lists all of Q in x'Qx, QMATRIX all of Q in x'Qx/2, the others one triangle."""
        cdef int i = self.draft.variable(self.field(0), self.line), j, k
        cdef bint halved
        for k in range(1, max(self.count, 2), 2):
            j = self.draft.variable(self.field(k), self.line)
            if self.unlisted:
                self.unlisted.pop(self.field(0), None)
                self.unlisted.pop(self.field(k), None)
            self.read_value(k + 1)
            halved = self.section == "QMATRIX" or self.section != "QCMATRIX" and i == j
            if self.quadratic_owner != FREE_ROW:
                self.draft.add_factor(2 * i)
                self.draft.add_factor(2 * j)
                self.end_term(self.quadratic_owner, 0.5 if halved else 1)
        return 0
