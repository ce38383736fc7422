/* Not an allocator: this lets a file of your own in this folder include the part by its name. */
#include "parts/tagged_allocator.h"
