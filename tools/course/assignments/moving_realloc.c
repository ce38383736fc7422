/* `mlab handout` adds this to a copy of mm.c, to measure the milestones before the last. */
void *mm_realloc(void *payload, size_t request)
{
    size_t old = mm_usable_size(payload);
    void *moved = mm_malloc(request);
    if (moved != NULL && payload != NULL)
        memcpy(moved, payload, old < request ? old : request);
    if (moved != NULL || request == 0)
        mm_free(payload);
    return moved;
}
