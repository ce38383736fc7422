/*
 * The ids that are live in a trace, each with its slot. Its size follows the number of live ids,
 * never their values.
 */
#ifndef DRIVER_ID_TABLE_H
#define DRIVER_ID_TABLE_H

#include "driver/base/support.h"

typedef struct {
    uint64_t id;
    uint32_t slot; /* 0: the entry is empty */
} IdEntry;

/* Starts zeroed. Open addressing, at most half full. */
typedef struct {
    IdEntry *entries;
    size_t capacity, count;
} IdTable;

/* 0 if the id is not there. */
uint32_t id_table_get(const IdTable *table, uint64_t id);

/* A hint that the id is about to be looked for. */
void id_table_prefetch(const IdTable *table, uint64_t id);

/* Adds or replaces. `slot` is not 0. */
void id_table_put(IdTable *table, uint64_t id, uint32_t slot);

/* The id must be there. */
void id_table_remove(IdTable *table, uint64_t id);

void id_table_free(IdTable *table);

#endif
