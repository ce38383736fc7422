/*
 * A second opinion on an allocator, to measure the driver's verdict against. It shares no code
 * with the driver: it has its own heap, its own requests and its own contents.
 *
 * Exit status: 0 if it saw nothing wrong, 1 after printing what was wrong, and 3 if the heap ran
 * out, which is waste and no fault. It passes no NULL and no size 0, as many courses allow.
 */
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

int mm_init(void);
void *mm_malloc(size_t size);
void mm_free(void *ptr);
void *mm_realloc(void *ptr, size_t size);

enum { SLOTS = 96, REQUESTS = 1500, LARGEST = 20000, PAGE = 4096, ROUND_MICROSECONDS = 400000 };
#define RESERVED ((size_t)1 << 28)

typedef enum { ZEROS, ONES, TEXT, COUNTS, NOISE, KINDS_OF_CONTENT } Content;

static unsigned char *heap;
static size_t heap_size;
static Content fresh_content;
static uint64_t chance = 1;

static struct {
    unsigned char *at;
    size_t size;
    unsigned char copy[LARGEST];
} live[SLOTS];

static void fail(const char *why)
{
    _exit(write(STDERR_FILENO, why, strlen(why)) < 0 ? 2 : 1);
}

static void on_signal(int number)
{
    fail(number == SIGVTALRM ? "endless loop\n" : "crash\n");
}

static size_t below(size_t limit)
{
    chance = chance * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(chance >> 33) % limit;
}

static void fill(unsigned char *bytes, size_t size, Content content)
{
    memset(bytes, content == ONES ? 0xff : 0, size);
    if (content == COUNTS)
        for (size_t i = 0; i < size; i += 4 + 4 * below(2))
            bytes[i] = (unsigned char)below(100);
    else if (content == TEXT || content == NOISE)
        for (size_t i = 0; i < size; i++)
            bytes[i] = (unsigned char)(content == NOISE ? below(256) : below(9) ? 'a' + i % 26 : 0);
}

void *mem_sbrk(intptr_t increment)
{
    if (increment < 0 || (size_t)increment > RESERVED)
        return (void *)-1;
    if (heap_size + (size_t)increment > RESERVED)
        _exit(3);
    unsigned char *old = heap + heap_size;
    size_t open = (heap_size + PAGE - 1) / PAGE * PAGE;
    heap_size += (size_t)increment;
    if (heap_size > open)
        mprotect(heap + open, heap_size - open, PROT_READ | PROT_WRITE);
    fill(old, increment < LARGEST ? (size_t)increment : LARGEST, fresh_content);
    return old;
}

void *mem_heap_lo(void)
{
    return heap;
}

void *mem_heap_hi(void)
{
    return heap + heap_size - 1;
}

size_t mem_heapsize(void)
{
    return heap_size;
}

size_t mem_pagesize(void)
{
    return PAGE;
}

static void require_intact(size_t slot, const unsigned char *at, size_t size)
{
    if (size > 0 && memcmp(at, live[slot].copy, size) != 0)
        fail("a payload changed\n");
}

static void require_room(size_t slot, const unsigned char *at, size_t size, size_t alignment)
{
    if (at < heap || at > heap + heap_size || size > (size_t)(heap + heap_size - at))
        fail("no payload in the heap\n");
    if ((uintptr_t)at % alignment != 0)
        fail("misaligned\n");
    for (size_t i = 0; i < SLOTS; i++)
        if (i != slot && live[i].at && at < live[i].at + live[i].size && live[i].at < at + size)
            fail("overlap\n");
}

static void one_request(size_t largest, Content content, size_t alignment)
{
    size_t slot = below(SLOTS), old = live[slot].size;
    require_intact(slot, live[slot].at, old);
    if (old > 0 && below(4) != 0) {
        mm_free(live[slot].at);
        live[slot].at = NULL;
        live[slot].size = 0;
        return;
    }
    size_t size = 1 + below(below(4) != 0 ? largest / 8 : largest);
    unsigned char *at = old > 0 ? mm_realloc(live[slot].at, size) : mm_malloc(size);
    require_room(slot, at, size, alignment);
    require_intact(slot, at, old < size ? old : size);
    fill(live[slot].copy, size, content);
    live[slot].at = memcpy(at, live[slot].copy, size);
    live[slot].size = size;
}

static void one_round(size_t largest, Content content, size_t alignment)
{
    struct itimerval limit = {.it_value.tv_usec = ROUND_MICROSECONDS};
    setitimer(ITIMER_VIRTUAL, &limit, NULL);
    mprotect(heap, RESERVED, PROT_NONE);
    heap_size = 0;
    fresh_content = (Content)below(KINDS_OF_CONTENT);
    mm_init(); /* courses differ on what it returns */
    for (int i = 0; i < REQUESTS; i++)
        one_request(largest, content, alignment);
    for (size_t slot = 0; slot < SLOTS; slot++) {
        require_intact(slot, live[slot].at, live[slot].size);
        live[slot].at = NULL;
        live[slot].size = 0;
    }
}

/* Courses promise a heap on a 4 GiB boundary, where a pointer's low half is its offset. */
static unsigned char *reserve_heap(void)
{
    size_t boundary = sizeof(void *) > 4 ? (size_t)UINT32_MAX + 1 : PAGE;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    unsigned char *start = mmap(NULL, boundary + RESERVED, PROT_NONE, flags, -1, 0);
    return start == MAP_FAILED ? NULL : start + -(uintptr_t)start % boundary;
}

/* The argument is the alignment. */
int main(int argc, char **argv)
{
    static char stack[1 << 16];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};
    const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGVTALRM};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        sigaction(signals[i], &action, NULL);

    heap = reserve_heap();
    if (argc != 2 || heap == NULL)
        return 2;
    const size_t largest[] = {64, 400, 3000, LARGEST};
    for (size_t i = 0; i < sizeof largest / sizeof *largest; i++)
        for (int content = 0; content < KINDS_OF_CONTENT; content++)
            one_round(largest[i], (Content)content, strtoul(argv[1], NULL, 10));
    return 0;
}
