"""How unlikely a slip is. An edit that would undo it costs this much."""

LIKELIEST = 0.5  # 0 for 1, true for false
COMMON = 1.1  # a neighbouring operator, number, field or variable; a lost `!`
USUAL = 1.6  # another routine; two arguments exchanged; a lost term; a lost statement
UNCOMMON = 2.1  # another constant; a term or a statement too many
RARE = 2.5  # brackets; a lost test for NULL
IN_A_MACRO = 3.2  # a number there is used all over the file, so a slip seldom lasts

TWIN = 0.8  # a lost statement much like its neighbour, beyond what sets them apart
NUDGE = 0.3  # for each way in which an edit strays further from what the author wrote
GROWS_THE_HEAP = 1.5  # for an added statement: more room hides many a mistake
ALIKE_NAMES = 1.2  # off, for two names that are nearly the same
UNUSED_NAME = 0.7  # off, for a name that nothing uses: it may be what the mistake left out
SAME_AS_NEARBY = 0.8  # off, for a term that makes an expression like another in its function
FAMILIAR_SHAPE = 0.4  # off, for code of a shape that the file has already
