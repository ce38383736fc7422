"""The numbers that rank and tune the advice."""

# ---- What work costs, in units of one load or store outside any loop ----
# Fitted to the clock (docs/advice.md). In a loop, a load often waits for the one before.
LOOP_ACCESS = 2
LOOP_TURN = 2.5
COPIED_BYTE = 1 / 25
THE_CALL_ITSELF = 8

# A loop with no more turns than a word has bits goes over sizes or classes, and not over blocks.
BOUNDED_TURNS = 64

# A request of this many units runs at the `typical` speed of every measure.
TYPICAL_UNITS = 33

# ---- What is worth a student's time ----
HEAP_SHARE_LEAST = 0.003
WORK_SHARE_LEAST = 0.02
TURNS_LEAST = 3  # for each request, of a loop that costs no points
POINTS_LEAST = 0.05  # less would be printed as 0.0
TRACES_LISTED = 5
ADVICE_SHOWN = 3  # the rest is shown on request

# ---- Choosing an example, and its line ----
EXAMPLES_TRIED = 3
EARLY_EXAMPLE_BYTES = 2048  # one that costs more than this is good enough
THINNED_EXAMPLE = 0.5  # its addresses are not those of the whole trace, so it counts for less

# ---- Budgets, in loads and stores. On the default suite each is worth a few seconds at most ----
COUNTED_IN_SUITE = 7e7
COUNTED_IN_TRACE_LEAST = 1e6
REPLAYED_IN_SUITE = 2e9
TIMED_IN_TRACE = 1e8
RECORDED_TO_MOMENT = 3e7
CACHED_HEAP = 8 << 20  # a walk through a larger heap than this waits for memory
UNCACHED_SLOWDOWN = 5
ASKED_BACK_LEAST = 1000  # calls of malloc in the search for lost blocks, on the shortest trace

# For the whole suite. Its mean speed needs less time than a speed for each trace would.
TIMING_SECONDS = 0.08
