/*
 * One singly linked free list in address order, and no footers. First fit hands out the tail of
 * a block, so the list needs no change. free walks the list to the block's place, and there it
 * meets the only two blocks that could be its free neighbours.
 *
 *   head --.                                 .------------------------> NULL
 *          | size next | free | size magic | payload | size next | free |
 *                  `-----------------------------------^
 *
 * malloc and free: O(free blocks). A header is 16 bytes. Weakness: every free is a search.
 */
#include <stdlib.h>

#include "parts/entry_points.h"

typedef struct __attribute__((may_alias)) Node {
    _Alignas(MM_ALIGNMENT) size_t size; /* of the whole block */
    union {
        struct Node *next; /* while free */
        uintptr_t magic;   /* while allocated */
    };
} Node;

/* Odd, so that no link is mistaken for it. */
#define MAGIC ((uintptr_t)0x1234567)

enum {
    NODE_MIN = sizeof(Node) + MM_ALIGNMENT,
    CHUNK = 4096, /* the least growth of the heap */
};

static Node *head;

static inline Node *node_at(const void *base, size_t offset)
{
    return (Node *)((const char *)base + offset);
}

static inline Node *node_after(const Node *node)
{
    return node_at(node, node->size);
}

static inline Node *heap_end(void)
{
    return node_at(mem_heap_lo(), mem_heapsize());
}

static inline size_t node_size_for(size_t request)
{
    return sizeof(Node) + round_up(request, MM_ALIGNMENT);
}

static Node *checked_node(void *payload)
{
    Node *node = (Node *)payload - 1;
    if (node->magic != MAGIC) {
        fprintf(stderr, "list: %p has no magic number: it is free already, or no block\n", payload);
        abort();
    }
    return node;
}

static inline void merge_with_next(Node *node)
{
    if (node->next != NULL && node->next == node_after(node)) {
        node->size += node->next->size;
        node->next = node->next->next;
    }
}

static void insert(Node *node)
{
    Node *before = NULL;
    Node **link = &head;
    while (*link != NULL && *link < node) {
        before = *link;
        link = &before->next;
    }
    node->next = *link;
    *link = node;
    merge_with_next(node);
    if (before != NULL)
        merge_with_next(before);
}

/* Cuts a block in two at `offset`, and returns the second part, allocated. */
static inline Node *split(Node *node, size_t offset)
{
    Node *tail = node_at(node, offset);
    *tail = (Node){.size = node->size - offset, .magic = MAGIC};
    node->size = offset;
    return tail;
}

static inline void shrink(Node *node, size_t size)
{
    if (node->size - size >= NODE_MIN)
        insert(split(node, size));
}

static Node *first_fit(size_t size)
{
    for (Node **link = &head; *link != NULL; link = &(*link)->next) {
        Node *node = *link;
        if (node->size >= size + NODE_MIN)
            return split(node, node->size - size);
        if (node->size >= size) {
            *link = node->next;
            node->magic = MAGIC;
            return node;
        }
    }
    return NULL;
}

static Node *fit_or_grow(size_t size)
{
    Node *node = first_fit(size);
    if (node != NULL)
        return node;
    node = heap_end();
    size_t growth = raise_break(size, CHUNK);
    if (growth == 0)
        return NULL;
    node->size = growth;
    insert(node);
    return first_fit(size);
}

static inline void *allocate(size_t size, size_t alignment)
{
    size_t extra = alignment > MM_ALIGNMENT ? alignment + NODE_MIN : 0;
    Node *front = fit_or_grow(node_size_for(size) + extra);
    if (front == NULL || extra == 0)
        return front != NULL ? front + 1 : NULL;
    uintptr_t payload = (uintptr_t)(front + 1);
    Node *node = split(front, round_up(payload + NODE_MIN, alignment) - payload);
    insert(front);
    shrink(node, node_size_for(size));
    return node + 1;
}

int mm_init(void)
{
    head = NULL;
    return 0;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        insert(checked_node(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (size == 0 || size > mm_usable_size(ptr))
        return realloc_by_moving(ptr, size);
    shrink(checked_node(ptr), node_size_for(size));
    return ptr;
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : checked_node(ptr)->size - sizeof(Node);
}

void mm_walk(mm_visitor *visit, void *context)
{
    for (Node *node = mem_heap_lo(), *end = heap_end(); node != end; node = node_after(node))
        visit_block(visit, context, node, node->size, node->magic == MAGIC ? node + 1 : NULL);
}

/* The heap and the list are in the same order, so one pass checks each against the other. */
static inline bool check_heap(void)
{
    const Node *expected = head;
    for (Node *node = mem_heap_lo(), *end = heap_end(); node != end; node = node_after(node)) {
        if (node->size < NODE_MIN || node->size % MM_ALIGNMENT != 0 ||
            node->size > (size_t)((char *)end - (char *)node))
            return heap_broken("a block's size is too small, not aligned or runs past the break",
                               node);
        if (node == expected) {
            expected = node->next;
            if (expected == node_after(node))
                return heap_broken("two free blocks are neighbours", node);
        } else if (node->magic != MAGIC) {
            return heap_broken("a block has no magic number and is not next on the free list",
                               node);
        }
    }
    return expected == NULL || heap_broken("the free list links to no later block", expected);
}
