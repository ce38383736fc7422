/*
 * What glibc's manual asks of a replacement malloc. Run with libmm.so or the recorder preloaded,
 * and compile with -fno-builtin so that every call is made.
 */
#include <assert.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 4, SHARED_SLOTS = 16 };

static void use_and_free(void *block, size_t alignment, size_t size)
{
    assert(block != NULL && (uintptr_t)block % alignment == 0);
    assert(malloc_usable_size(block) >= size);
    memset(block, 7, malloc_usable_size(block));
    char *grown = realloc(block, size + 5000);
    assert(grown != NULL && (uintptr_t)grown % 16 == 0 && (size == 0 || grown[size - 1] == 7));
    free(grown);
}

static void every_function_works(void)
{
    size_t page = (size_t)getpagesize();
    void *block = NULL;
    use_and_free(malloc(0), 16, 0); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
    use_and_free(malloc(1001), 16, 1001);
    use_and_free(reallocarray(NULL, 2, 501), 16, 1002);
    use_and_free(aligned_alloc(64, 1003), 64, 1003);
    use_and_free(memalign(256, 1004), 256, 1004);
    use_and_free(valloc(1005), page, 1005);
    use_and_free(pvalloc(1), page, page);
    assert(posix_memalign(&block, 24, 8) == EINVAL && posix_memalign(&block, 1 << 16, 1006) == 0);
    use_and_free(block, 1 << 16, 1006);

    char *zeros = calloc(19, 53);
    assert(zeros[0] == 0 && memcmp(zeros, zeros + 1, 19 * 53 - 1) == 0);
    volatile size_t huge = SIZE_MAX - 8;
    errno = 0;
    void *refused[] = {malloc(huge), calloc(huge / 2, 3), reallocarray(NULL, huge / 2, 3)};
    assert(errno == ENOMEM && !refused[0] && !refused[1] && !refused[2]);
    free(zeros);
    assert(errno == ENOMEM && malloc_usable_size(NULL) == 0);
}

/* Blocks pass between the threads, so that one frees what another took. */
static void *churn(void *slots)
{
    for (size_t i = 0; i < 5000; i++) {
        size_t *block = malloc(2000 + i % 7 * 8);
        *block = (size_t)block;
        size_t *old =
            __atomic_exchange_n((size_t **)slots + i % SHARED_SLOTS, block, __ATOMIC_ACQ_REL);
        assert(old == NULL || *old == (size_t)old);
        free(old);
    }
    return NULL;
}

static void threads_and_forks_work(void)
{
    static size_t *slots[SHARED_SLOTS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, churn, slots);
    for (int i = 0; i < 10; i++) {
        int status;
        if (fork() == 0) {
            alarm(20); /* a lock that stayed locked would hang it */
            use_and_free(malloc(3001), 16, 3001);
            _exit(0);
        }
        wait(&status);
        assert(status == 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

int main(void)
{
    every_function_works();
    threads_and_forks_work();
    return 0;
}
