/*
 * The live ranges' bitmaps against a list that is searched from end to end.
 */
#include "driver/checking/live_ranges.h"
#include "model.h"

typedef struct {
    size_t offset, size; /* size 0: unused */
} Range;

static Range model[24];

static bool model_overlaps(Range range)
{
    for (size_t i = 0; i < LENGTH(model); i++)
        if (model[i].size > 0 && model[i].offset < range.offset + range.size &&
            range.offset < model[i].offset + model[i].size)
            return true;
    return false;
}

static size_t model_end_below(size_t offset)
{
    size_t highest = 0;
    for (size_t i = 0; i < LENGTH(model); i++) {
        size_t end = model[i].offset + model[i].size;
        if (model[i].size > 0 && end <= offset && highest < end)
            highest = end;
    }
    return highest;
}

static Range model_next(size_t offset)
{
    Range next = {SIZE_MAX, 0};
    for (size_t i = 0; i < LENGTH(model); i++)
        if (model[i].size > 0 && model[i].offset >= offset && model[i].offset < next.offset)
            next = model[i];
    return next;
}

/* Mostly close to another range or to an end of the span, where mistakes by one show. */
static size_t any_offset(size_t span)
{
    Range other = model[below(LENGTH(model))];
    size_t places[] = {0, span, below(span), other.offset, other.offset + other.size};
    size_t offset = (places[below(LENGTH(places))] + below(48) - 24) / 8 * 8;
    return offset < span ? offset : span - 8;
}

static void compare_over(size_t span)
{
    LiveRanges ranges;
    size_t overlaps = 0;
    memset(model, 0, sizeof model);
    assert_true(ranges_init(&ranges, span));

    for (int step = 0; step < 20000; step++) {
        Range *entry = &model[below(LENGTH(model))];
        if (entry->size > 0)
            ranges_remove(&ranges, entry->offset, entry->size);
        entry->size = 0;

        Range range = {any_offset(span), 0};
        size_t most = one_in(8) ? span / 16 : 40;
        range.size = 1 + below(most < span - range.offset ? most : span - range.offset);
        bool overlap = model_overlaps(range);
        assert_int_equal(ranges_overlap(&ranges, range.offset, range.size), overlap);
        overlaps += overlap;
        if (!overlap) {
            ranges_add(&ranges, range.offset, range.size);
            *entry = range;
        }

        size_t offset = any_offset(span);
        size_t end = model_end_below(offset);
        assert_int_equal(ranges_end_below(&ranges, offset), end == 0 ? 0 : (end - 1) / 8 * 8 + 1);

        Range next = model_next(offset);
        size_t start;
        assert_int_equal(ranges_next(&ranges, offset, &start, &end), next.size > 0);
        assert_true(next.size == 0 ||
                    (start == next.offset && end == start + (next.size + 7) / 8 * 8));
    }
    assert_in_range(overlaps, 2000, 18000);
    ranges_free(&ranges);
}

static void the_bitmaps_answer_as_a_list_does(void **state)
{
    (void)state;
    /* On both sides of the sizes at which a level of summaries is added. */
    const size_t spans[] = {504, 512, 520, 32760, 32768, 1 << 21, (size_t)1 << 31};
    for (size_t i = 0; i < LENGTH(spans); i++)
        compare_over(spans[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_bitmaps_answer_as_a_list_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
