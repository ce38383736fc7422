/*
 * Best fit from a binary search tree of free payloads, ordered by size and then by a hash of the
 * address. Every block has an 8-byte header and footer.
 */
#include <stdint.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

enum { TAG = 8, TAGS = 16, SMALLEST = 32, GROWTH = 1024 };

typedef struct node {
    struct node *left;
    struct node *right;
} node;

static node *root;

static size_t *header(void *p)
{
    return (size_t *)((char *)p - TAG);
}

static size_t size_of(void *p)
{
    return *header(p) & ~(size_t)1;
}

static void set_tags(void *p, size_t size, int used)
{
    *header(p) = size | used;
    *(size_t *)((char *)p + size - TAGS) = size | used;
}

static bool before(node *a, node *b)
{
    if (size_of(a) != size_of(b))
        return size_of(a) < size_of(b);
    return (uint32_t)(uintptr_t)a * 2654435761u < (uint32_t)(uintptr_t)b * 2654435761u;
}

static node **slot_of(node *n)
{
    node **slot = &root;
    while (*slot != NULL && *slot != n)
        slot = before(n, *slot) ? &(*slot)->left : &(*slot)->right;
    return slot;
}

static void tree_add(node *n)
{
    n->left = NULL;
    n->right = NULL;
    *slot_of(n) = n;
}

static void tree_remove(node *n)
{
    node **slot = slot_of(n);
    if (n->right == NULL) {
        *slot = n->left;
        return;
    }
    node **least = &n->right;
    while ((*least)->left != NULL)
        least = &(*least)->left;
    node *heir = *least;
    *least = heir->right;
    heir->left = n->left;
    heir->right = n->right;
    *slot = heir;
}

static node *best_fit(size_t size)
{
    node *best = NULL;
    for (node *n = root; n != NULL;) {
        if (size_of(n) >= size)
            best = n;
        n = best == n ? n->left : n->right;
    }
    return best;
}

static void *release(char *p, size_t size)
{
    char *next = p + size;
    size_t below = *(size_t *)(p - TAGS);

    if ((*header(next) & 1) == 0) {
        tree_remove((node *)next);
        size += size_of(next);
    }
    if ((below & 1) == 0) {
        p -= below;
        tree_remove((node *)p);
        size += below;
    }
    set_tags(p, size, 0);
    tree_add((node *)p);
    return p;
}

static node *more_heap(size_t size)
{
    char *p = mem_sbrk((intptr_t)size);
    if (p == (char *)-1)
        return NULL;
    *header(p + size) = 1;
    return release(p, size);
}

static void carve(char *p, size_t total, size_t wanted)
{
    if (total - wanted < SMALLEST) {
        set_tags(p, total, 1);
        return;
    }
    set_tags(p, wanted, 1);
    release(p + wanted, total - wanted);
}

int mm_init(void)
{
    size_t *fences = mem_sbrk(TAGS);
    if (fences == (void *)-1)
        return -1;
    fences[0] = 1;
    fences[1] = 1;
    root = NULL;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t wanted = (size + TAGS + 15) & ~(size_t)15;
    node *n = best_fit(wanted);
    if (n == NULL)
        n = more_heap(wanted > GROWTH ? wanted : GROWTH);
    if (n == NULL)
        return NULL;
    tree_remove(n);
    carve((char *)n, size_of(n), wanted);
    return n;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        release(ptr, size_of(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    size_t wanted = (size + TAGS + 15) & ~(size_t)15;
    size_t total = size_of(ptr);
    char *next = (char *)ptr + total;

    if (total < wanted && (*header(next) & 1) == 0 && total + size_of(next) >= wanted) {
        tree_remove((node *)next);
        total += size_of(next);
    }
    if (total >= wanted) {
        carve(ptr, total, wanted);
        return ptr;
    }
    void *moved = mm_malloc(size);
    if (moved == NULL)
        return NULL;
    memcpy(moved, ptr, total - TAGS);
    mm_free(ptr);
    return moved;
}
