"""The numbers that rank and tune the advice. tools/native/advice/weights.h has those in C."""

# ---- What work costs, in units of one load or store outside any loop ----
# Fitted to the clock (docs/advice.md). In a loop, a load often waits for the one before.
LOOP_ACCESS = 2
LOOP_TURN = 2.5
COPIED_BYTE = 1 / 25
THE_CALL_ITSELF = 8

# A loop with no more turns than a word has bits goes over sizes or classes, and not over blocks.
BOUNDED_TURNS = 64

# ---- What a unit takes, on a trace that is too slow to time ----
NANOSECONDS_PER_UNIT = 0.3
INSTRUCTIONS_PER_UNIT = 2
SYSTEM_MALLOC_NANOSECONDS = 16
BUMP_POINTER_NANOSECONDS = 2.3

# ---- What is worth a student's time ----
HEAP_SHARE_LEAST = 0.003
WORK_SHARE_LEAST = 0.02
TURNS_LEAST = 3  # for each request, of a loop that costs no points
POINTS_LEAST = 0.05  # less would be printed as 0.0
TRACES_LISTED = 5

# ---- Choosing an example, and its line ----
THINNED_EXAMPLE = 0.5  # its addresses are not those of the whole trace, so it counts for less
HELPER_LINES = 3  # a function this short, or twice as long with no branch, does as it is told

# ---- Budgets, in loads and stores. On the default suite each is worth a few seconds at most ----
COUNTED_IN_SUITE = 7e7
COUNTED_IN_TRACE_LEAST = 1e6
REPLAYED_IN_SUITE = 2e9
TIMED_IN_TRACE = 1e8
FOLLOWED_TO_MOMENT = 3e7
ESTIMATED_TO_MOMENT = FOLLOWED_TO_MOMENT / 2  # it is tried only if the estimate leaves room to err
CACHED_HEAP = 8 << 20  # a walk through a larger heap than this waits for memory
UNCACHED_SLOWDOWN = 5
ASKED_BACK_LEAST = 1000  # calls of malloc in the search for lost blocks, on the shortest trace
