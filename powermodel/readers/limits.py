"""What the readers refuse to go beyond. Each limit is far above any real file, and is in the manual."""

CASE_BYTES = 256 * 2**20  # after decompression; the 78,484-bus PGLib case has 27 MB
ARRAY_SIZE = 20_000_000  # numbers in one matrix
CASE_ROWS = 2_000_000  # in all the tables of a text file
RANGE_LENGTH = 2_000_000
NESTING = 64  # of brackets, operators, blocks, structs and cells
TOKENS = 1_000_000  # of code, not counting rows of plain numbers or names; MATPOWER's cases reach 17,000
DC_GRID = 200  # multi-terminal DC lines in a RAW file, and the converters, buses or links of one
MAT_ARRAYS = 1_000_000  # in a .mat file, counting each cell

# The numbers that a case file's code may compute or copy. Tying this to the file's length keeps time and
# memory linear in it, whatever the code does.
WORK_BASE = 10_000_000
WORK_PER_CHARACTER = 10
# Loops are bounded in steps: a pass, a statement, an operand, or so many numbers that a pass does not keep.
STEPS = 2_000_000
NUMBERS_PER_STEP = 200

TABLE_LINE = 2**20  # characters in one line of a CSV file
TABLE_COLUMNS = 2**14  # as in a spreadsheet
TABLE_BYTES = 64 * 2**20  # of a wind, β or covariance file
SAMPLE_BYTES = 256 * 2**20
TABLE_ROWS = 5_000_000
TITLE_ROWS = 100  # how far down the header is looked for
FARMS = 2_000  # their covariance is dense
