/*
 * Address-ordered first fit, with a skip list to find a freed block's place. Each free block is
 * on the bottom list, and by chance on some of the express lists above it.
 *
 *   level 2   head ---------------------------> FREE ---------------> NULL
 *   level 1   head ---------> FREE -----------> FREE ---------------> NULL
 *   level 0   head -> FREE -> FREE -> FREE ---> FREE -> FREE -------> NULL
 *
 * free: O(log free blocks), expected. malloc: O(free blocks), since first fit still has to walk
 * the bottom list. Weakness: the links make the least block 64 bytes.
 *
 * Knobs: SPLIT_MIN SPLIT_END FOOTERS CHUNK
 */
enum {
    /* One block in eight goes a level higher, so six levels serve a million blocks well. */
    ODDS_LOG2 = 3,
    LEVELS = 6,
};

/* A node's height is not stored: it is on a level if that level's list leads to it. */
typedef struct Node {
    struct Node *next[LEVELS];
} Node;

#define FREE_NODE_BYTES sizeof(Node)
#include "parts/tagged_allocator.h"

/* Any fixed seed: the same trace then builds the same list, and a bug comes back. */
#define SEED 0x2545F4914F6CDD1DU

static Node head;
static uint64_t random_state;

static unsigned random_height(void)
{
    random_state ^= random_state << 13; /* xorshift, which is never 0 */
    random_state ^= random_state >> 7;
    random_state ^= random_state << 17;
    return (unsigned)min_size(1 + lowest_bit(random_state) / ODDS_LOG2, LEVELS);
}

/* On each level, the last node below `node`'s address. */
static inline void find_place(const Node *node, Node *before[LEVELS])
{
    Node *at = &head;
    for (int level = LEVELS - 1; level >= 0; level--) {
        while (at->next[level] != NULL && at->next[level] < node)
            at = at->next[level];
        before[level] = at;
    }
}

static inline void free_set_add(Block *block, size_t size)
{
    Node *node = block_payload(block);
    Node *before[LEVELS];
    (void)size;
    find_place(node, before);
    for (unsigned level = 0, height = random_height(); level < height; level++) {
        node->next[level] = before[level]->next[level];
        before[level]->next[level] = node;
    }
}

static inline void free_set_remove(Block *block)
{
    Node *node = block_payload(block);
    Node *before[LEVELS];
    find_place(node, before);
    for (unsigned level = 0; level < LEVELS && before[level]->next[level] == node; level++)
        before[level]->next[level] = node->next[level];
}

static Block *free_set_find(size_t size)
{
    for (Node *node = head.next[0]; node != NULL; node = node->next[0])
        if (block_size(block_of(node)) >= size)
            return block_of(node);
    return NULL;
}

static void free_set_clear(void)
{
    head = (Node){0};
    random_state = SEED;
}

static bool free_set_check(Census *members)
{
    Node expected = head; /* on each level, the next node that should come */
    for (const Node *node = head.next[0]; node != NULL; node = node->next[0]) {
        if (!is_free_node(node))
            return heap_broken("a link leads to no free block", node);
        if (node->next[0] != NULL && node->next[0] <= node)
            return heap_broken("the list is out of address order", node);
        for (unsigned level = 0; level < LEVELS && expected.next[level] == node; level++)
            expected.next[level] = node->next[level];
        census_add(members, block_of(node));
    }
    for (unsigned level = 1; level < LEVELS; level++)
        if (expected.next[level] != NULL)
            return heap_broken("an express list leads to a block that the list below skips",
                               expected.next[level]);
    return true;
}
