/*
 * Best fit from a red-black tree keyed by size. Its nodes are the free blocks' own payloads, and
 * equal sizes are ordered by address, so the fit is the lowest of the smallest blocks that do.
 *
 *                 (96)             black
 *                /    \
 *           [48]        (400)      red and black
 *          /    \          \
 *       (48)    (64)      [4096]
 *
 * No red node has a red child, and every path down passes equally many black ones. So no path is
 * more than twice as long as another.
 *
 * malloc and free: O(log free blocks). Weakness: a node makes the least block 48 bytes.
 *
 * Knobs: SPLIT_MIN SPLIT_END FOOTERS CHUNK
 */
#include <stdbool.h>

enum { LEFT, RIGHT };

typedef struct Node {
    struct Node *child[2];
    struct Node *parent;
    bool red;
} Node;

#define FREE_NODE_BYTES sizeof(Node)
#include "parts/tagged_allocator.h"

static Node *root;

static inline size_t size_of(const Node *node)
{
    return block_size(block_of(node));
}

static inline bool sorts_before(const Node *a, const Node *b)
{
    return size_of(a) != size_of(b) ? size_of(a) < size_of(b) : a < b;
}

static inline bool is_red(const Node *node)
{
    return node != NULL && node->red;
}

static inline int side_of(const Node *node)
{
    return node->parent->child[RIGHT] == node;
}

static inline void adopt(Node *parent, int side, Node *child)
{
    parent->child[side] = child;
    if (child != NULL)
        child->parent = parent;
}

/* Hangs `replacement`, which may be NULL, where `node` hangs. */
static inline void replace(const Node *node, Node *replacement)
{
    if (node->parent != NULL) {
        adopt(node->parent, side_of(node), replacement);
        return;
    }
    root = replacement;
    if (root != NULL)
        root->parent = NULL;
}

/* Moves `node` down to `side`, and lifts its other child into its place. */
static void rotate(Node *node, int side)
{
    Node *lifted = node->child[!side];
    replace(node, lifted);
    adopt(node, !side, lifted->child[side]);
    adopt(lifted, side, node);
}

/* `node` is red, and its parent may be too. */
static void repair_two_reds(Node *node)
{
    while (is_red(node->parent)) {
        Node *parent = node->parent;
        Node *grandparent = parent->parent;
        int side = side_of(parent);
        Node *uncle = grandparent->child[!side];
        grandparent->red = true;
        if (is_red(uncle)) {
            parent->red = uncle->red = false;
            node = grandparent; /* the problem may have moved two levels up */
            continue;
        }
        if (side_of(node) != side) {
            rotate(parent, side);
            parent = node;
        }
        parent->red = false;
        rotate(grandparent, !side);
        break;
    }
    root->red = false;
}

/* The paths down `parent`'s `side` have one black node too few. */
static void repair_missing_black(Node *parent, int side)
{
    for (;;) {
        Node *sibling = parent->child[!side];
        if (sibling->red) {
            sibling->red = false;
            parent->red = true;
            rotate(parent, side);
            sibling = parent->child[!side];
        }
        if (is_red(sibling->child[LEFT]) || is_red(sibling->child[RIGHT])) {
            /* Borrow a red nephew to make the missing black. */
            if (!is_red(sibling->child[!side])) {
                rotate(sibling, !side);
                sibling = parent->child[!side];
            }
            sibling->red = parent->red;
            parent->red = sibling->child[!side]->red = false;
            rotate(parent, side);
            return;
        }
        /* Make the other side short too, and leave it to the parent. */
        sibling->red = true;
        if (parent->red || parent == root) {
            parent->red = false;
            return;
        }
        side = side_of(parent);
        parent = parent->parent;
    }
}

static inline void free_set_add(Block *block, size_t size)
{
    Node *node = block_payload(block);
    Node *parent = NULL;
    Node **link = &root;
    (void)size;
    while (*link != NULL) {
        parent = *link;
        link = &parent->child[sorts_before(parent, node)];
    }
    *node = (Node){.parent = parent, .red = true};
    *link = node;
    repair_two_reds(node);
}

/* `node` has one child at most. */
static void unhang(Node *node)
{
    Node *child = node->child[node->child[LEFT] == NULL];
    Node *parent = node->parent;
    int side = parent != NULL ? side_of(node) : LEFT;
    replace(node, child);
    if (child != NULL)
        child->red = false; /* an only child is red, under a black node */
    else if (!node->red && parent != NULL)
        repair_missing_black(parent, side);
}

static inline void free_set_remove(Block *block)
{
    Node *node = block_payload(block);
    if (node->child[LEFT] == NULL || node->child[RIGHT] == NULL) {
        unhang(node);
        return;
    }
    /* A node is a block and cannot be given another key, so its successor moves here instead. */
    Node *successor = node->child[RIGHT];
    while (successor->child[LEFT] != NULL)
        successor = successor->child[LEFT];
    unhang(successor);
    replace(node, successor);
    adopt(successor, LEFT, node->child[LEFT]);
    adopt(successor, RIGHT, node->child[RIGHT]);
    successor->red = node->red;
}

static Block *free_set_find(size_t size)
{
    Node *best = NULL;
    for (Node *node = root; node != NULL; node = node->child[size_of(node) < size])
        if (size_of(node) >= size)
            best = node;
    return best != NULL ? block_of(best) : NULL;
}

static void free_set_clear(void)
{
    root = NULL;
}

/* Returns how many black nodes each path down passes, with NULL as one; 0 if a rule is broken. */
static int check_subtree(const Node *node, const Node *parent, const Node **last, Census *members)
{
    if (node == NULL)
        return 1;
    if (!is_free_node(node) || node->parent != parent)
        return heap_broken("a link leads to no free block, or one with another parent",
                           parent != NULL ? parent : node);
    if (node->red && (parent == NULL || parent->red))
        return heap_broken("a red node is the root or has a red parent", node);

    int left = check_subtree(node->child[LEFT], node, last, members);
    if (left == 0)
        return 0;
    if (*last != NULL && !sorts_before(*last, node))
        return heap_broken("the tree is out of order", node);
    *last = node;
    census_add(members, block_of(node));
    int right = check_subtree(node->child[RIGHT], node, last, members);
    if (right != 0 && right != left)
        return heap_broken("two paths pass different numbers of black nodes", node);
    return right == 0 ? 0 : right + !node->red;
}

static bool free_set_check(Census *members)
{
    const Node *last = NULL; /* the node before, in sorted order */
    return check_subtree(root, NULL, &last, members) != 0;
}
