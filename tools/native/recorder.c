/*
 * The library that `mlab record` preloads. It passes each call of the malloc family on, and logs
 * it in a file of its own for each process.
 *
 * The file is mapped and shared, so the kernel keeps every finished entry however the process
 * ends. One lock covers a call together with its entry: otherwise one thread could log getting
 * an address before another logs freeing it. tools/malloclab/traces/recording.py reads the files.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

typedef struct {
    uint64_t kind; /* the request's letter in a trace */
    uint64_t result, size;
    uint64_t extra; /* realloc and free: the old address; calloc: the count; else the alignment */
} Entry;

typedef struct {
    uint64_t kept, seen; /* entries; those over the cap are only counted */
    char program[48];
    Entry entries[];
} Log;

static struct {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*realloc)(void *, size_t);
    void *(*calloc)(size_t, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
} next;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static __thread int depth __attribute__((tls_model("initial-exec")));
static char folder[PATH_MAX - 64];
static uint64_t cap;
static Log *log_file;
static bool log_tried;

/* Some versions of dlsym ask for memory before there is a malloc, but they can do without. */
static void start_up(void)
{
    const char *where = getenv("MLAB_RECORD_FOLDER");
    const char *most = getenv("MLAB_RECORD_CAP");
    if (where != NULL && most != NULL) {
        snprintf(folder, sizeof folder, "%s", where);
        cap = strtoull(most, NULL, 10);
    }
    next.free = dlsym(RTLD_NEXT, "free");
    next.realloc = dlsym(RTLD_NEXT, "realloc");
    next.calloc = dlsym(RTLD_NEXT, "calloc");
    next.memalign = dlsym(RTLD_NEXT, "memalign");
    next.aligned_alloc = dlsym(RTLD_NEXT, "aligned_alloc");
    next.posix_memalign = dlsym(RTLD_NEXT, "posix_memalign");
    next.valloc = dlsym(RTLD_NEXT, "valloc");
    next.pvalloc = dlsym(RTLD_NEXT, "pvalloc");
    next.malloc = dlsym(RTLD_NEXT, "malloc");
}

static size_t log_bytes(void)
{
    return sizeof(Log) + (size_t)cap * sizeof(Entry);
}

/* The name starts with the time, so that names sort in the order in which processes began. */
static void open_log(void)
{
    char path[PATH_MAX];
    struct timespec now;
    log_tried = true;
    clock_gettime(CLOCK_MONOTONIC, &now);
    snprintf(path, sizeof path, "%s/%012lld%09ld-%ld", folder, (long long)now.tv_sec, now.tv_nsec,
             (long)getpid());
    int file = cap > 0 ? open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600) : -1;
    if (file < 0)
        return;
    void *start = MAP_FAILED;
    if (ftruncate(file, (off_t)log_bytes()) == 0)
        start = mmap(NULL, log_bytes(), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (start != MAP_FAILED) {
        log_file = start;
        snprintf(log_file->program, sizeof log_file->program, "%s", program_invocation_short_name);
    }
}

static void enter(void)
{
    if (depth++ > 0)
        return;
    pthread_mutex_lock(&lock);
    if (next.malloc == NULL)
        start_up();
}

static void unlock(void)
{
    if (--depth == 0)
        pthread_mutex_unlock(&lock);
}

/* Logs the call, unless it failed or the malloc family made it itself. Returns `result`. */
static void *leave(char kind, void *result, size_t size, uintptr_t extra)
{
    int error = errno;
    bool happened = result != NULL || (size == 0 && extra != 0 && (kind == 'f' || kind == 'r'));
    if (depth == 1 && happened && !log_tried)
        open_log();
    if (depth == 1 && happened && log_file != NULL && log_file->seen++ < cap) {
        log_file->entries[log_file->kept] = (Entry){(uint64_t)kind, (uintptr_t)result, size, extra};
        __atomic_store_n(&log_file->kept, log_file->kept + 1, __ATOMIC_RELEASE);
    }
    unlock();
    errno = error;
    return result;
}

static void begin_child_log(void)
{
    if (log_file != NULL)
        munmap(log_file, log_bytes());
    log_file = NULL;
    log_tried = false;
    unlock();
}

__attribute__((constructor)) static void watch_for_forks(void)
{
    enter();
    pthread_atfork(enter, unlock, begin_child_log);
    unlock();
}

void *malloc(size_t size)
{
    enter();
    return leave('a', next.malloc != NULL ? next.malloc(size) : NULL, size, 0);
}

void *calloc(size_t count, size_t size)
{
    enter();
    return leave('c', next.malloc != NULL ? next.calloc(count, size) : NULL, size, count);
}

void free(void *ptr)
{
    if (ptr == NULL)
        return;
    uintptr_t old = (uintptr_t)ptr;
    enter();
    next.free(ptr);
    leave('f', NULL, 0, old);
}

void *realloc(void *ptr, size_t size)
{
    uintptr_t old = (uintptr_t)ptr;
    enter();
    return leave('r', next.realloc(ptr, size), size, old);
}

void *reallocarray(void *ptr, size_t count, size_t size)
{
    size_t bytes;
    return realloc(ptr, __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes);
}

void *memalign(size_t alignment, size_t size)
{
    enter();
    return leave('m', next.memalign(alignment, size), size, alignment);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    enter();
    return leave('m', next.aligned_alloc(alignment, size), size, alignment);
}

int posix_memalign(void **result, size_t alignment, size_t size)
{
    enter();
    int error = next.posix_memalign(result, alignment, size);
    leave('m', error == 0 ? *result : NULL, size, alignment);
    return error;
}

void *valloc(size_t size)
{
    enter();
    return leave('m', next.valloc(size), size, (size_t)getpagesize());
}

void *pvalloc(size_t size)
{
    size_t page = (size_t)getpagesize();
    enter();
    return leave('m', next.pvalloc(size), (size + page - 1) / page * page, page);
}
