#include "id_table.h"

static size_t home_of(const IdTable *table, uint64_t id)
{
    /* Four ids in a row share a cache line. Two rounds spread any arithmetic series of those. */
    uint64_t mixed = id / 4 * 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93U;
    return (size_t)((mixed >> 32) * 4 + id % 4) & (table->capacity - 1);
}

/* The id's entry, or the empty one where it would go. */
static IdEntry *find(const IdTable *table, uint64_t id)
{
    size_t at = home_of(table, id);
    while (table->entries[at].slot != 0 && table->entries[at].id != id)
        at = (at + 1) & (table->capacity - 1);
    return &table->entries[at];
}

uint32_t id_table_get(const IdTable *table, uint64_t id)
{
    return table->count == 0 ? 0 : find(table, id)->slot;
}

void id_table_prefetch(const IdTable *table, uint64_t id)
{
    __builtin_prefetch(&table->entries[home_of(table, id)]);
}

static void grow(IdTable *table)
{
    IdTable larger = {.capacity = table->capacity ? 2 * table->capacity : 64,
                      .count = table->count};
    larger.entries = must_have(calloc(larger.capacity, sizeof(IdEntry)));
    prefer_huge_pages(larger.entries, larger.capacity * sizeof(IdEntry));
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].slot != 0)
            *find(&larger, table->entries[i].id) = table->entries[i];
    free(table->entries);
    *table = larger;
}

void id_table_put(IdTable *table, uint64_t id, uint32_t slot)
{
    if (2 * table->count >= table->capacity)
        grow(table);
    IdEntry *entry = find(table, id);
    table->count += entry->slot == 0;
    *entry = (IdEntry){id, slot};
}

void id_table_remove(IdTable *table, uint64_t id)
{
    /* Pull back each later entry whose search passes the hole, so that no search stops early. */
    size_t mask = table->capacity - 1;
    size_t hole = (size_t)(find(table, id) - table->entries);
    for (size_t at = (hole + 1) & mask; table->entries[at].slot != 0; at = (at + 1) & mask) {
        size_t home = home_of(table, table->entries[at].id);
        if (((at - home) & mask) >= ((at - hole) & mask)) {
            table->entries[hole] = table->entries[at];
            hole = at;
        }
    }
    table->entries[hole].slot = 0;
    table->count--;
}

void id_table_free(IdTable *table)
{
    free(table->entries);
    *table = (IdTable){0};
}
