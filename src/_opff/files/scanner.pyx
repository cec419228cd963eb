"""What the parsers share: a place in the text, names, numbers and errors."""

from libc.math cimport INFINITY, isinf

from _opff.files.draft cimport Draft

from fractions import Fraction

cdef enum:
    LONGEST_NAME = 10_000
    LONGEST_NUMBER = 1_000
    # A header may count this many variables or rows more than its file has bytes.
    LARGEST_UNBACKED_CLAIM = 1_000_000


class ParseError(ValueError):
    """A fault in a file. Its arguments are the line, or 0 for none, and the message."""


cdef class Scanner:
    """A place in UTF-8 text whose lines end with LF.

    `at` never passes the NUL that ends every bytes object: each loop stops there, and a look
    ahead reads at[k + 1] only after it has seen that at[k] is not NUL.
    """

    def __init__(self, bytes text not None):
        self.text = text
        self.at = text
        self.line = 1
        self.draft = Draft()

    cdef void skip(self) noexcept:
        """Pass all that may stand between two tokens. A format may allow more than blanks."""
        self.skip_blanks()

    cdef void skip_blanks(self) noexcept:
        while is_blank(self.at[0]):
            self.at += 1

    cdef void skip_to_line_end(self) noexcept:
        while not ends_line(self.at[0]):
            self.at += 1

    cdef void next_line(self) noexcept:
        self.skip_to_line_end()
        if self.take(c'\n') and self.at[0]:
            self.line += 1

    cdef bint take(self, unsigned char c) noexcept:
        """Pass the character if it comes next."""
        if self.at[0] != c:
            return False
        self.at += 1
        return True

    cdef str name(self, const unsigned char *start, const unsigned char *end):
        if end - start > LONGEST_NAME:
            self.fail(f"a name is longer than the limit of {LONGEST_NAME} bytes")
        try:
            return (<const char *>start)[:end - start].decode("utf-8")
        except UnicodeDecodeError as error:
            shown = error.object[:40].decode("utf-8", "backslashreplace")
            self.fail(f"the name '{shown}' is in an unknown encoding; save the file as UTF-8")

    cdef str word(self):
        """Read up to the next blank."""
        self.skip_blanks()
        cdef const unsigned char *start = self.at
        while not ends_word(self.at[0]):
            self.at += 1
        return self.name(start, self.at)

    cdef double signs(self) noexcept:
        """Read any run of signs, and return their product, or 0 if there is none."""
        cdef double sign = 0
        self.skip()
        while self.at[0] in b"+-":
            sign = (sign or 1.0) * (1 if self.at[0] == c'+' else -1)
            self.at += 1
            self.skip()
        return sign

    cdef bint number(self, bint fortran=False) except -1:
        """Read an unsigned number into `value` if one comes next. Fortran writes 1D3 for 1E3."""
        cdef const unsigned char *start = self.at
        cdef const unsigned char *p = start
        cdef const unsigned char *power
        cdef double digits = 0, divisor = 1
        if not (is_digit(p[0]) or p[0] == c'.' and is_digit(p[1])):
            return False
        while is_digit(p[0]):
            digits = 10 * digits + (p[0] - c'0')
            p += 1
        if p[0] == c'.':
            p += 1
            while is_digit(p[0]):
                digits = 10 * digits + (p[0] - c'0')
                divisor *= 10
                p += 1
        cdef bint plain = p - start <= 15  # Both parts are exact, so one division rounds right.
        if p[0] in b"eE" or fortran and p[0] in b"dD":
            power = p + 2 if p[1] in b"+-" else p + 1
            while is_digit(power[0]):
                power += 1
                p, plain = power, False
        if p[0] == c',' and is_digit(p[1]):
            self.expected("a number with a decimal point and no comma")
        if p[0] == c'.':
            self.expected("a number with one decimal point at most")
        self.at = p
        if plain:
            self.imply(digits / divisor)
        else:
            self.round_number(start)
        return True

    cdef int round_number(self, const unsigned char *start) except -1:
        """Convert a long number, and keep it in `exact` too if it is large and was rounded."""
        if self.at - start > LONGEST_NUMBER:
            self.fail(f"a number is longer than the limit of {LONGEST_NUMBER} digits")
        written = self.name(start, self.at).lower().replace("d", "e")
        self.imply(float(written))
        if 2.0 ** 53 <= self.value < INFINITY and Fraction(written) != self.value:
            self.exact = Fraction(written)
        return 0

    cdef int number_field(self, const unsigned char *end, str what) except -1:
        """Read the text up to `end`, which must be a signed number or infinity, into `value`."""
        cdef const unsigned char *start = self.at
        cdef bint negative = self.take(c'-')
        if not negative:
            self.take(c'+')
        if not (self.number(True) and self.at == end):
            self.at = start
            if start[:end - start].lower().lstrip(b"+-") not in (b"inf", b"infinity"):
                self.expected(what)
            self.at = end
            self.imply(INFINITY)
        if negative:
            self.value = -self.value
            self.exact = self.exact and -self.exact
        return 0

    cdef void imply(self, double value) noexcept:
        """Act as if this number had just been read."""
        self.value, self.value_line = value, self.line
        self.exact = None

    cdef object side(self, double sign):
        """Return the last number, signed, as the side of a row."""
        return sign * self.value if self.exact is None else int(sign) * self.exact

    cdef int end_term(self, int owner, double scale) except -1:
        """End a term whose coefficient is the last number times `scale`: 1 or 1/2, signed."""
        if isinf(self.value):
            raise ParseError(self.value_line, "a coefficient is infinite, or too large for a float")
        if not owner and (not self.draft.objective_line or abs(self.value) >= 2.0 ** 53):
            self.draft.objective_line = self.value_line
        if self.exact is not None:
            self.draft.exact[len(self.draft.owner)] = self.exact * int(2 * scale) / 2
        return self.draft.end_term(owner, scale * self.value)

    cdef int check_claim(self, count, str what) except -1:
        """Refuse a count in a header that would cost far more memory than the file does."""
        if count > len(self.text) + LARGEST_UNBACKED_CLAIM:
            self.fail(
                f"the header claims {count} {what}, too many for a file of {len(self.text)} bytes "
                f"(the limit is {LARGEST_UNBACKED_CLAIM} more than one a byte)"
            )
        return 0

    cdef int fail(self, str message) except -1:
        raise ParseError(self.line, message)

    cdef str found(self):
        """Describe what comes next."""
        self.skip_blanks()
        cdef Py_ssize_t size = 0
        while size < 40 and not ends_word(self.at[size]):
            size += 1
        if size:
            return repr(self.at[:size].decode("utf-8", "replace"))
        return "the end of the line" if self.at[0] else "the end of the file (is it cut off?)"

    cdef int expected(self, str what) except -1:
        return self.fail(f"expected {what}, found {self.found()}")
