"""Bounds on the input, far above real use, so that no scenario can exhaust time or memory as it is read."""

FILE_BYTES = 1_000_000
STORE_HEADER_BYTES = 256_000_000
INCLUDES = 16
COMPARTMENTS = 200
PARAMETERS = 5_000
DEFINITIONS = 2_000
OUTPUTS = 1_000
EVENTS = 1_000  # with groups written out, and one for each time in a list
SERIES_VALUES = 20_000  # of all series together
NAME_LENGTH = 100
NUMBER_LENGTH = 100
FORMULA_LENGTH = 20_000
NESTING = 64
EXPONENT = 100
AXES = 24
AXIS_VALUES = 10_000_000
GRID_POINTS = 10**13
SAMPLED = 10**8  # samples times the parameters that they set

# These hold with the definitions written out.
EXPANDED_NESTING = 200
EXPANDED_OPERATIONS = 1_000_000
EXPANDED_DEGREE = 1_000

GROUPS = 16
GROUP_MEMBERS = 1_000
INDICES = 4  # of one name
ARRAY_ELEMENTS = 40_000  # of all arrays together, so that a scenario with its numbers fits in one file
# These hold with the groups written out.
INDEXED_DEFINITIONS = 20_000
INDEXED_TERMS = 500_000

TABLE_BYTES = 50_000_000
TABLE_UNPACKED_BYTES = 250_000_000
TABLE_CELLS = 2_000_000
