/*
 * Read before the first line of an allocator that was written for a real process, so that its
 * system calls reach memlib. It declares nothing: <unistd.h> or the allocator itself does that.
 */
#pragma once

#define sbrk        mem_unix_sbrk
#define brk         mem_unix_brk
#define getpagesize mem_unix_getpagesize
#define sysconf     mem_unix_sysconf

#ifdef __APPLE__
#pragma GCC diagnostic ignored "-Wdeprecated-declarations" /* macOS warns about its own sbrk */
#endif

/* A trace has one thread, and only ordinary statics can be restored between replays. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define __thread
#define _Thread_local
/* NOLINTEND(bugprone-reserved-identifier) */
