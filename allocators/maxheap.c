/*
 * Worst fit from a binary max-heap of the free blocks: the largest is always the root. An array
 * would have to grow, so the tree is linked through the blocks. It is complete, so the binary
 * digits of a position spell the way down to it: 6 is 110, the root, then right, then left.
 *
 *                 1: 4096
 *               /         \
 *          2: 400         3: 96
 *          /     \        /
 *      4: 48   5: 64   6: 48
 *
 * malloc and free: O(log free blocks). Weakness: it cuts every large hole into pieces, and has none
 * left when a large request comes.
 *
 * Knobs: SPLIT_MIN SPLIT_END FOOTERS CHUNK
 */
typedef struct Node {
    struct Node *child[2];
    struct Node *parent;
} Node;

#define FREE_NODE_BYTES sizeof(Node)
#include "parts/tagged_allocator.h"

static Node *root;
static size_t count;

/* 0 for NULL, which so never outranks a block. */
static inline size_t size_of(const Node *node)
{
    return node != NULL ? block_size(block_of(node)) : 0;
}

static Node *node_at_position(size_t position)
{
    Node *node = root;
    for (unsigned digit = floor_log2(position); digit-- > 0;)
        node = node->child[position >> digit & 1];
    return node;
}

static inline Node **link_to(const Node *node)
{
    return node->parent != NULL ? &node->parent->child[node->parent->child[1] == node] : &root;
}

static inline void claim_children(Node *node)
{
    for (int side = 0; side < 2; side++)
        if (node->child[side] != NULL)
            node->child[side]->parent = node;
}

/* Blocks cannot trade sizes, so they trade links. */
static void swap_with_parent(Node *node)
{
    Node *parent = node->parent;
    Node below = *node;
    *link_to(parent) = node;
    *node = *parent;
    node->child[parent->child[1] == node] = parent;
    *parent = below;
    claim_children(node);
    claim_children(parent);
}

static void sift(Node *node)
{
    while (node->parent != NULL && size_of(node) > size_of(node->parent))
        swap_with_parent(node);
    for (;;) {
        Node *larger = node->child[size_of(node->child[1]) > size_of(node->child[0])];
        if (larger == NULL || size_of(larger) <= size_of(node))
            return;
        swap_with_parent(larger);
    }
}

static inline void free_set_add(Block *block, size_t size)
{
    Node *node = block_payload(block);
    (void)size;
    count++;
    *node = (Node){.parent = count > 1 ? node_at_position(count / 2) : NULL};
    *(node->parent != NULL ? &node->parent->child[count % 2] : &root) = node;
    sift(node);
}

/* The last node fills the gap, which keeps the tree complete. */
static inline void free_set_remove(Block *block)
{
    Node *node = block_payload(block);
    Node *last = node_at_position(count--);
    *link_to(last) = NULL;
    if (last == node)
        return;
    *link_to(node) = last;
    *last = *node;
    claim_children(last);
    sift(last);
}

static Block *free_set_find(size_t size)
{
    return size_of(root) >= size ? block_of(root) : NULL;
}

static void free_set_clear(void)
{
    root = NULL;
    count = 0;
}

static bool check_subtree(const Node *node, const Node *parent, size_t position, Census *members)
{
    const void *where = parent != NULL ? (const void *)parent : heap_first;
    if ((node != NULL) != (position <= count))
        return heap_broken("the max-heap is not a complete tree of its count", where);
    if (node == NULL)
        return true;
    if (!is_free_node(node) || node->parent != parent)
        return heap_broken("a link leads to no free block, or one with another parent", where);
    if (parent != NULL && size_of(node) > size_of(parent))
        return heap_broken("a block is larger than its parent", node);
    census_add(members, block_of(node));
    return check_subtree(node->child[0], node, 2 * position, members) &&
           check_subtree(node->child[1], node, 2 * position + 1, members);
}

static bool free_set_check(Census *members)
{
    return check_subtree(root, NULL, 1, members);
}
