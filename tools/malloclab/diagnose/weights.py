"""Every number that ranks one line above another, beside the edits' own costs (csource/costs.py).

A cost is the logarithm of the odds against. tests/explain/rate.py measures the effect of a change.
"""

# ---- Where to edit first. These are added to the cost of every edit at a site. ----

FAR_FROM_CLUES = 1.0
IN_AN_ACCESSOR = 0.5  # it runs so often that a slip there seldom lasts
RAN_WELL_BEFORE = 0.5  # it ran before the request with the misuse
AFTER_THE_MISUSE = 1.2  # it first runs when the heap is wrong already

# ---- How near a line is to the clues, from 0 to 1 ----

PER_STEP_BACK = 0.7  # times this for each later clue, and each line back to a value or a decision
IN_THE_FUNCTION = 0.4  # a clue lends at least this share to its whole function
LINES_LENT = 8  # and more to the lines nearer than this

# ---- What an edit that passes the shortest trace costs, beyond itself ----

NEAR_A_CLUE = 1.5  # off
AT_A_READ = 1.5  # of a bad word: it may just put up with that word
NEW_STATEMENT = 1.2  # that can make up for almost anything
GROWS = 1.8  # so can more heap
STILL_FAILS = 2.3  # some trace: another mistake may do that
WAY_LEFT = 3.0  # times the share of the failing traces' way that it does not go
LOST_STATEMENT = 1.0  # for each that it keeps from running
WASTE = 3.0  # at most, for needing more heap than the allocator did, or than other edits do

# ---- What a line costs if only the recording names it ----

SHOWN_CLUE = 3.5  # the first, if the line decides wrongly or correcting the heap there helps
FIRST_CLUE = 4.3
LATER_CLUE = 6.0

NEIGHBOURS = 0.25  # the share of the belief in the lines around it that counts for a line

# ---- Limits ----

SIMILAR_MAY_FAIL = 0.25  # of the traces that are like the shortest
WASTE_BY_CHANCE = 0.3  # as blocks happen to fall
CLEAR_LEAD = 1.5  # a line that costs this much less than any other has no rival
SOME_LEAD = 0.7
UNTRIED = 1.5  # the edits after the first batch seldom cost less in all, so such a fix ends it
