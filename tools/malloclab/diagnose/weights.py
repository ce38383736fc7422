"""Every number that ranks one suspect or one edit above another.

Evidence is gathered without these. tests/explain/rate.py measures the effect of a change.
"""

# ---- Where to edit first. These are added to the cost of every edit at a site. ----

NOT_IN_EVERY_FAILURE = 3.0  # times the share of failing traces that never reach it
NOT_TELLING = 0.9  # it runs as often in requests that go well
AFTER_THE_SCENE = 0.5  # it first runs when the heap is wrong already
FAR_FROM_CLUES = 1.0

# ---- How much an edit that passes the shortest trace is disbelieved, beyond its cost ----

NEAR_A_CLUE = 1.6  # off
STILL_FAILS = 2.5  # some trace: another mistake may do that
WAY_LEFT = 2.5  # times the share of the failing traces' way that it does not go
KIN_FAILS = 6.0  # times the share of traces much like the shortest that still fail
LOST_STATEMENT = 1.5  # for each that it keeps from running
WASTE = 2.5  # for needing e times the heap of its rivals, on one trace
MOVES_BLOCKS = 3.0  # times the share of traces whose blocks it moves before anything was wrong
BROKEN_RULE = 2.5  # of the heap, that its rivals keep
COUNTED_MAX = 4  # statements: more of them add nothing

# ---- From costs to beliefs, and from beliefs to levels ----

NEIGHBOURS = 0.5  # what the mends at the lines around it add to a line
EVEN_COST = 6.5  # a mend that costs this much is believed as the best clue is
COST_FOR_E_TIMES = 4.0  # and one that costs this much less, e times as much

WASTE_BY_CHANCE = 0.3  # as blocks happen to fall
MOVED_TRUSTED = 0.1  # a mend that moves blocks in more traces is never confirmed
KIN_FAILED_TRUSTED = 0.25
IDLE_TRUSTED = 0.25  # nor one that leaves more of the allocator's statements unreached
REFUTING_COST = 1.5  # a trusted mend this cheap outweighs a mistake of a well-known kind
LINK_BEHIND = 2.0  # a mend that costs this much more than the best is not built on
CLEAR_LEAD = 0.8  # the search stops at a good mend that is this much cheaper than the untried
RIVAL_SLIP = 0.8  # a mend elsewhere that costs no more than this beyond it denies confirmation
CONFIRMED_SHARE = 0.9  # of the weight of all mends must lie around a confirmed line
LIKELY_SHARE = 0.5

# ---- How much a clue from the recording is believed ----

DIRECT = 1.0  # the line wrote the wrong word
STRONG = 0.85  # it made the word wrong by changing another, or read what is not its own
FAIR = 0.65  # it is where the request failed, or may be a bystander
WEAK = 0.3  # it only met the damage
PER_STEP_BACK = 0.7  # times this, for each line that a value or a decision is traced back
IN_THE_FUNCTION = 0.4  # a clue lends at least this share of itself to its whole function
LINES_LENT = 8  # and more to the lines nearer than this

# The compiler's warnings that are seldom harmless in an allocator.
WARNINGS = {
    "uninitialized": DIRECT,
    "analyzer-use-of-uninitialized-value": STRONG,
    "return-type": STRONG,
    "infinite-recursion": STRONG,
    "array-bounds": STRONG,
    "int-to-pointer-cast": FAIR,
    "pointer-to-int-cast": FAIR,
    "maybe-uninitialized": FAIR,
    "sometimes-uninitialized": FAIR,
    "misleading-indentation": FAIR,
    "unused-value": FAIR,
    "sizeof-pointer-memaccess": FAIR,
    "parentheses": WEAK,
}

# ---- Learning a layout: the share of the votes that a fact needs ----

SIGN = 0.3  # for one that a mistake may often hide: a footer, an epilogue
PLURALITY = 0.4  # a header, its size's code, a footer on every block, a list's head
MAJORITY = 0.5  # a link's code, its way back, the heap's end
FLAG_GAP = 0.55  # between how often a bit is set when its meaning holds, and when it does not
NEIGHBOURLY = 0.6  # of a link's targets lie next to its block, if it is for that
ONLY_FREE = 0.8  # of a word's targets are free, if it is a list's head
WALKABLE = 0.25  # of all heaps, or there is no layout
COMMON_LINK = 0.2  # of the stores of the commonest link; a rarer one is not a link
STRAY = 0.1  # of a circular list's links may be NULL
SHARED_IN_A_TREE = 0.15  # of its links may lead to a block that another leads to
