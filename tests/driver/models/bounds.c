/*
 * "Is this payload in the heap?" against the break and a flag for each mapped page.
 */
#include "memlib.h"
#include "memlib/control.h"
#include "model.h"

enum { PAGES = 400, MAPPINGS = 12 };

static void the_break_bounds_a_payload_to_the_byte(void **state)
{
    (void)state;
    assert_true(mem_open(1 << 20, 0));
    uintptr_t start = (uintptr_t)mem_heap_lo();
    long size = 0;
    for (int step = 0; step < 5000; step++) {
        long wanted = (long)below(60);
        mem_sbrk(wanted - size);
        size = wanted;
        long offset = (long)below(70) - 5;
        long length = 1 + (long)below(40);
        assert_int_equal(mem_contains((void *)(start + (uintptr_t)offset), (size_t)length),
                         offset >= 0 && offset + length <= size);
        assert_false(mem_contains((void *)(start + (uintptr_t)offset), SIZE_MAX - below(70)));
    }
    mem_deinit();
}

static void a_mapped_payload_needs_all_of_its_pages(void **state)
{
    (void)state;
    assert_true(mem_open(16 << 20, 0));
    size_t page = mem_pagesize();
    char *first = mem_map(page);
    bool mapped[PAGES] = {true};
    struct {
        char *start;
        size_t pages;
    } mappings[MAPPINGS] = {{first, 1}};

    for (int step = 0; step < 5000; step++) {
        size_t i = below(MAPPINGS);
        bool maps = mappings[i].pages == 0;
        if (maps) {
            mappings[i].pages = 1 + below(3);
            mappings[i].start = mem_map(mappings[i].pages * page - below(page));
        }
        memset(&mapped[(size_t)(mappings[i].start - first) / page], maps, mappings[i].pages);
        if (!maps) {
            mem_unmap(mappings[i].start, mappings[i].pages * page);
            mappings[i].pages = 0;
        }

        size_t offset = (1 + below(20)) * page + below(3) - 1;
        size_t end = (offset / page + 1 + below(3)) * page + below(3) - 1;
        bool inside = end > offset;
        for (size_t p = offset / page; p <= (end - 1) / page; p++)
            inside = inside && mapped[p];
        if (end > offset)
            assert_int_equal(mem_contains(first + offset, end - offset), inside);
        assert_false(mem_contains(first + offset, SIZE_MAX - below(page)));
    }
    mem_deinit();
}

static void a_mapping_may_fill_the_whole_area(void **state)
{
    (void)state;
    size_t size = 16 << 20;
    assert_true(mem_open(size, 0));
    char *start = mem_map(size);
    assert_true(mem_contains(start, size));
    assert_false(mem_contains(start + 1, size));
    mem_deinit();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_break_bounds_a_payload_to_the_byte),
        cmocka_unit_test(a_mapped_payload_needs_all_of_its_pages),
        cmocka_unit_test(a_mapping_may_fill_the_whole_area),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
