"""How much of a long trace, or of a large heap, goes into a page. It says what it leaves out."""

# A heap with more blocks than the first is shown by as many as the second, around what matters.
BLOCKS_IN_WHOLE_HEAP = 120
BLOCKS_IN_WINDOW = 50

# Of one request.
STORES_MAX = 300
MARKS_MAX = 500
LOOSE_WORDS_MAX = 200  # those outside every known block

# Of one trace, a few seconds' work. It costs about one row to walk past this many blocks.
ROWS_IN_TRACE = 120_000
ROWS_FOR_A_BLOCK = 4
BLOCKS_WALKED_FOR_A_ROW = 4
REQUESTS_MAX = 2000

# Around the moment of a piece of advice.
REQUESTS_BEFORE, REQUESTS_AFTER = 3, 1
WORK_TO_REACH_IT = 600_000_000  # loads, stores and branches

# The map of a heap with more payloads or holes than this is drawn from so many equal parts.
RANGES_IN_MAP = 1000

SOURCE_BYTES_MAX = 1_000_000
