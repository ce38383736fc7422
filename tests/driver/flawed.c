/*
 * A correct implicit list with boundary tags, and the quiet flaw that $FLAW names: one that only
 * realistic memory or an edge case brings out. One build serves every test.
 */
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "memlib.h"
#include "mm.h"

enum { WORD = sizeof(size_t), TAGS = 16, LEAST = 32 };

static const char *flaw;
static char *first; /* the lowest block's payload */
static size_t inits;

static bool has(const char *name)
{
    return flaw != NULL && strcmp(flaw, name) == 0;
}

static size_t *header(char *payload)
{
    return (size_t *)payload - 1;
}

static size_t size_of(char *payload)
{
    return *header(payload) & ~(size_t)1;
}

static void set_tags(char *payload, size_t size, size_t used)
{
    *header(payload) = *(header(payload + size) - 1) = size | used;
}

int mm_init(void)
{
    flaw = getenv("FLAW");
    inits++;
    char *start = mem_sbrk(TAGS);
    if (start == (void *)-1 || (has("tires") && inits > 50))
        return -1;
    first = start + TAGS;
    if (!has("no_prologue"))
        *(header(first) - 1) = 1;
    if (!has("no_epilogue"))
        *header(first) = 1;
    return 0;
}

static char *grow(size_t size)
{
    char *payload = mem_sbrk((intptr_t)size);
    if (payload == (has("sbrk_for_null") ? NULL : (void *)-1))
        return NULL;
    set_tags(payload, size, 0);
    *header(payload + size) = 1;
    if (has("past_break") && size == 96)
        *(size_t *)(payload + size) = 0;
    return payload;
}

/* These change where blocks go, and break nothing. */
static size_t padding(char *last)
{
    if (has("pads_by_payload"))
        return last != NULL && *header(last) & 1 && *last & 1 ? 16 : 0;
    if (has("pads_by_fresh_heap"))
        return *(char *)mem_sbrk(0) & 1 ? 16 : 0;
    if (has("pads_by_inits"))
        return inits % 2 * 16;
    struct timespec now;
    return has("pads_by_lot") && clock_gettime(CLOCK_MONOTONIC, &now) == 0 ? now.tv_nsec % 97 * 16
                                                                           : 0;
}

void *mm_malloc(size_t request)
{
    if (request == 0 && has("zero_loops"))
        for (;;)
            pause();
    if (request == 0 || (has("small_only") && request > 1000))
        return NULL;
    if (has("chatty"))
        printf("<%zu>", request);
    size_t size = (request + TAGS + 15) / 16 * 16;
    char *last = NULL;
    char *payload = first;
    for (; size_of(payload) != 0; last = payload, payload += size_of(payload))
        if (size_of(payload) >= size &&
            !(*(has("bit_from_payload") && *header(payload) & 1 ? (size_t *)payload
                                                                : header(payload)) &
              1))
            break;
    if (size_of(payload) == 0 && (payload = grow(size += padding(last))) == NULL)
        return NULL;

    size_t spare = size_of(payload) - size;
    set_tags(payload, spare < LEAST ? size + spare : size, 1);
    if (spare >= LEAST)
        set_tags(payload + size, spare, 0);
    return payload;
}

void mm_free(void *ptr)
{
    char *payload = ptr;
    if (payload == NULL && !has("free_null"))
        return;
    size_t size = size_of(payload); /* NOLINT(clang-analyzer-core.NullDereference): the flaw */
    if (has("clears_a_link") && *header(payload + size) > 1 && *header(payload + size) & 1)
        *(size_t *)(payload + size) = 0;
    if (!(*header(payload + size) & 1))
        size += size_of(payload + size);
    size_t below = *(header(payload) - 1);
    if (!(below & 1)) {
        payload -= below;
        size += size_of(payload);
    }
    set_tags(payload, size, 0);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL && !has("realloc_null"))
        return mm_malloc(size);
    size_t old_size = size_of(ptr) - TAGS;
    if (has("a_byte_over") && size == old_size + 1)
        return ptr;
    if (size == 0 && has("zero_leaks"))
        return NULL;
    char *moved = mm_malloc(size);
    if (moved != NULL && has("strncpy"))
        strncpy(moved, ptr, size < old_size ? size : old_size);
    else if (moved != NULL) /* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): the flaw */
        memcpy(moved, ptr, size < old_size ? size : old_size);
    if (size == 0 && has("zero_frees_more"))
        mm_free(first);
    if (moved != NULL || size == 0 || has("frees_on_failure"))
        mm_free(ptr);
    return moved;
}

void *mm_calloc(size_t count, size_t size)
{
    size_t heap = mem_heapsize();
    void *payload = has("stubs") ? NULL : mm_malloc(count * size);
    if (payload != NULL && !(has("trusts_new_heap") && mem_heapsize() > heap))
        memset(payload, 0, count * size);
    return payload;
}
