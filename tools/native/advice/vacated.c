#include "vacated.h"

#include <string.h>

#include "driver/base/support.h"

/* The index of the first extent that ends above `offset`. */
static size_t first_above(const Vacated *vacated, size_t offset)
{
    size_t low = 0;
    size_t high = vacated->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (end_of(vacated->at[middle]) <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void insert(Vacated *vacated, size_t index, Extent extent)
{
    if (!array_reserve(&vacated->at, &vacated->capacity, vacated->count, sizeof extent))
        must_have(NULL);
    Extent *at = &vacated->at[index];
    memmove(at + 1, at, (vacated->count++ - index) * sizeof extent);
    *at = extent;
    vacated->bytes += extent.size;
}

static Extent take(Vacated *vacated, size_t index)
{
    Extent *at = &vacated->at[index];
    Extent extent = *at;
    memmove(at, at + 1, (--vacated->count - index) * sizeof extent);
    vacated->bytes -= extent.size;
    return extent;
}

void vacate(Vacated *vacated, Extent block)
{
    insert(vacated, first_above(vacated, block.offset), block);
}

void occupy(Vacated *vacated, Extent block)
{
    size_t index = first_above(vacated, block.offset);
    while (index < vacated->count && vacated->at[index].offset < end_of(block)) {
        Extent was = take(vacated, index);
        if (was.offset < block.offset)
            insert(vacated, index++, (Extent){was.offset, block.offset - was.offset});
        if (end_of(was) > end_of(block))
            insert(vacated, index++, (Extent){end_of(block), end_of(was) - end_of(block)});
    }
}
