#include "checker.h"

int Checker_isValid(const Chunk *chunk, size_t order)
{
    return chunk == NULL || chunk->order == order;
}
