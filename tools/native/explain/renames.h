/*
 * Read before the allocator's source, to send its calls of these functions to hooks.c.
 */
#pragma redefine_extname memcpy traced_memmove
#pragma redefine_extname memmove traced_memmove
#pragma redefine_extname mem_memcpy traced_memmove
#pragma redefine_extname memset traced_memset
#pragma redefine_extname mem_memset traced_memset
#pragma redefine_extname mem_sbrk traced_sbrk
#pragma redefine_extname ds_sbrk traced_sbrk
#pragma redefine_extname mem_unix_sbrk traced_unix_sbrk
#pragma redefine_extname mem_unix_brk traced_unix_brk
#pragma redefine_extname mem_map traced_map
#pragma redefine_extname mem_unmap traced_unmap
#pragma redefine_extname exit traced_exit
#pragma redefine_extname _exit traced_exit
#pragma redefine_extname _Exit traced_exit

/* The system's, unless the build has already taken these names for the allocator's own. */
#ifndef malloc
#pragma redefine_extname malloc traced_malloc
#pragma redefine_extname calloc traced_calloc
#pragma redefine_extname realloc traced_realloc
#pragma redefine_extname free traced_free
#endif

/* With these macros, the names may be the allocator's own. */
#ifndef MM_COMPAT_OWN_PROBES
#pragma redefine_extname mem_read traced_read
#pragma redefine_extname mem_write traced_write
#endif
#ifndef MM_COMPAT_FEW_NAMES
#pragma redefine_extname mm_memcpy traced_memmove
#pragma redefine_extname mm_memset traced_memset
#pragma redefine_extname mm_sbrk traced_sbrk
#endif
