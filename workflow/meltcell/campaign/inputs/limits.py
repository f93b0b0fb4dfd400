"""How large a user's input may be. Past these it is refused before it is parsed in full."""

MAX_CELLS = 100_000
# One for each cell, physics and choice of material.
MAX_SOLVES = 500_000
# Every cell has a place in the dataset for each value of a material parameter.
MAX_MATERIAL_VALUES = 100

CONFIGURATION_MEGABYTES = 10
# Aliases can make a short file stand for any number of values.
CONFIGURATION_VALUES = 400_000
CONFIGURATION_DEPTH = 20

TABLE_MEGABYTES = 30
UNPACKED_WORKBOOK_MEGABYTES = 100
# A spreadsheet's own, which count empty rows and columns too.
TABLE_LINES, TABLE_COLUMNS = 1_048_576, 16_384
TABLE_LINE_LENGTH = 1_000_000
# The header is among so many first rows.
TITLE_ROWS = 100
