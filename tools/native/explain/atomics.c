/*
 * With -fsanitize=thread, the compiler turns each atomic operation into a call. These do what was
 * asked, for the tracer and for the advice's counter alike. Both have one thread, and neither
 * counts such an access.
 */
#include <stdint.h>

/* Defines a function whose name, to the linker, is one that C reserves for the compiler. */
#define ATOMIC(type, name, ...)                                                                    \
    type hook_##name(__VA_ARGS__) __asm__("__tsan_atomic" #name);                                  \
    type hook_##name(__VA_ARGS__)

#define WORD(bits) uint##bits##_t

/* The last arguments are memory orders. One thread does not need them, so they are left out. */
#define UPDATE(bits, name, result)                                                                 \
    ATOMIC(WORD(bits), bits##_##name, WORD(bits) * word, WORD(bits) value)                         \
    {                                                                                              \
        WORD(bits) old = *word;                                                                    \
        *word = (WORD(bits))(result);                                                              \
        return old;                                                                                \
    }

#define COMPARE(bits, name)                                                                        \
    ATOMIC(int, bits##_##name, WORD(bits) * word, WORD(bits) * expected, WORD(bits) value)         \
    {                                                                                              \
        WORD(bits) wanted = *expected;                                                             \
        *expected = hook_##bits##_compare_exchange_val(word, wanted, value);                       \
        return *expected == wanted;                                                                \
    }

#define ATOMICS(bits)                                                                              \
    ATOMIC(WORD(bits), bits##_load, const WORD(bits) * word)                                       \
    {                                                                                              \
        return *word;                                                                              \
    }                                                                                              \
    ATOMIC(WORD(bits), bits##_compare_exchange_val, WORD(bits) * word, WORD(bits) expected,        \
           WORD(bits) value)                                                                       \
    {                                                                                              \
        WORD(bits) old = *word;                                                                    \
        *word = old == expected ? value : old;                                                     \
        return old;                                                                                \
    }                                                                                              \
    COMPARE(bits, compare_exchange_strong)                                                         \
    COMPARE(bits, compare_exchange_weak)                                                           \
    UPDATE(bits, store, value)                                                                     \
    UPDATE(bits, exchange, value)                                                                  \
    UPDATE(bits, fetch_add, old + value)                                                           \
    UPDATE(bits, fetch_sub, old - value)                                                           \
    UPDATE(bits, fetch_and, (old & value))                                                         \
    UPDATE(bits, fetch_or, old | value)                                                            \
    UPDATE(bits, fetch_xor, old ^ value)                                                           \
    UPDATE(bits, fetch_nand, ~(old & value))

ATOMICS(8)
ATOMICS(16)
ATOMICS(32)
ATOMICS(64)

ATOMIC(void, _thread_fence, void)
{
}

ATOMIC(void, _signal_fence, void)
{
}
