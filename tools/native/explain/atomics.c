/*
 * With -fsanitize=thread, the compiler turns each atomic operation into a call. These do what was
 * asked, for the tracer and for the advice's counter alike. Both have one thread, and neither
 * counts such an access.
 */
#include <stdint.h>

/*
 * Defines a function whose name, to the linker, is one that C reserves for the compiler. The last
 * arguments are memory orders. One thread does not need them, so they are left out.
 */
#define ATOMIC(type, name, result, ...)                                                            \
    type hook_##name(__VA_ARGS__) __asm__("__tsan_atomic" #name);                                  \
    type hook_##name(__VA_ARGS__)                                                                  \
    {                                                                                              \
        return (type)(result);                                                                     \
    }

#define UPDATE(bits, name, builtin)                                                                \
    ATOMIC(Word##bits, bits##_##name, builtin(word, value, __ATOMIC_RELAXED), Word##bits *word,    \
           Word##bits value)

#define COMPARE(bits, name)                                                                        \
    ATOMIC(int, bits##_##name, __atomic_compare_exchange_n(word, expected, value, 0, 0, 0),        \
           Word##bits *word, Word##bits *expected, Word##bits value)

/* Without the alignment, a 32-bit build would need a library for the longest words. */
#define ATOMICS(bits)                                                                              \
    typedef uint##bits##_t Word##bits __attribute__((aligned((bits) / 8)));                        \
    ATOMIC(Word##bits, bits##_load, *word, const Word##bits *word)                                 \
    ATOMIC(Word##bits, bits##_compare_exchange_val,                                                \
           __sync_val_compare_and_swap(word, expected, value), Word##bits *word,                   \
           Word##bits expected, Word##bits value)                                                  \
    COMPARE(bits, compare_exchange_strong)                                                         \
    COMPARE(bits, compare_exchange_weak)                                                           \
    UPDATE(bits, store, __atomic_exchange_n)                                                       \
    UPDATE(bits, exchange, __atomic_exchange_n)                                                    \
    UPDATE(bits, fetch_add, __atomic_fetch_add)                                                    \
    UPDATE(bits, fetch_sub, __atomic_fetch_sub)                                                    \
    UPDATE(bits, fetch_and, __atomic_fetch_and)                                                    \
    UPDATE(bits, fetch_or, __atomic_fetch_or)                                                      \
    UPDATE(bits, fetch_xor, __atomic_fetch_xor)                                                    \
    UPDATE(bits, fetch_nand, __atomic_fetch_nand)

ATOMICS(8)
ATOMICS(16)
ATOMICS(32)
ATOMICS(64)
ATOMIC(int, _thread_fence, 0, void)
ATOMIC(int, _signal_fence, 0, void)
