#ifndef CHECKER_H
#define CHECKER_H

#include "chunk.h"

int Checker_isValid(const Chunk *chunk, size_t order);

#endif
