"""Every number that ranks one edit above another, beside the edits' own costs (csource/costs.py).

tests/explain/rate.py measures the effect of a change.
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

# ---- How much an edit that passes the shortest trace is disbelieved, beyond its cost ----

NEAR_A_CLUE = 1.6  # off
STILL_FAILS = 1.5  # some trace: another mistake may do that
WAY_LEFT = 5.0  # times the share of the failing traces' way that it does not go
LOST_STATEMENT = 1.5  # for each that it keeps from running
WASTE = 2.5  # for needing e times the heap of its rivals, on one trace

NEIGHBOURS = 0.5  # what the edits at the lines around it add to a line

# ---- Limits ----

SIMILAR_MAY_FAIL = 0.25  # of the traces that are like the shortest
WASTE_BY_CHANCE = 0.3  # as blocks happen to fall
BELIEVED = 5.1  # an edit that costs more is not a fix
BELIEVED_ALONE = 4.2  # nor does it overrule the recording, unless later fixes make every trace pass
CLEAR_LEAD = 1.5  # an edit that costs this much less than any elsewhere has no rival
UNTRIED_LEAD = 0.8  # the search stops at a fix that costs this much less than the untried edits
