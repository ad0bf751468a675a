"""The stated limits on a problem's size."""

DEGREE = 20
ORDER = DEGREE // 2
# Of brackets, in a GAMS file.
NESTING = 100
# Pairs of terms in one product of polynomials.
PRODUCT = 300_000
# Rows of a moment matrix, before its basis is reduced.
MOMENT_MATRIX = 400
# The size of a coefficient, a level or an entry of a shape.
NUMBER = 1e100
