/* The few operations that compilers and systems spell differently: atomics, pauses, hints. */
#ifndef DYADIC_PLATFORM_H
#define DYADIC_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#if defined(_MSC_VER)
#define WIN32_LEAN_AND_MEAN
#include <intrin.h>
#include <windows.h>
#define shared_read(p) ((int32_t)_InterlockedOr((volatile long *)(p), 0))
#define shared_write(p, value) ((void)_InterlockedExchange((volatile long *)(p), value))
#define shared_add(p, value) ((int32_t)_InterlockedExchangeAdd((volatile long *)(p), value))
#define shared_swap(p, old, value) \
    (_InterlockedCompareExchange((volatile long *)(p), value, old) == (old))
#define prefetch(p) ((void)(p))
#define prefetch_far(p) ((void)(p))
static inline int lowest_bit(uint64_t bits) {
    unsigned long place;
    _BitScanForward64(&place, bits);
    return (int)place;
}
#define pause_core() YieldProcessor()
#define yield_thread() SwitchToThread()
#define nap() Sleep(1)
#else
#include <sched.h>
#include <time.h>
#define shared_read(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
#define shared_write(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)
#define shared_add(p, value) __atomic_fetch_add(p, value, __ATOMIC_SEQ_CST)
#define shared_swap(p, old, value) __sync_bool_compare_and_swap(p, old, value)
/* Without the empty statement, GCC drops the calls of a function that only prefetches. */
#define prefetch(p) __extension__({ __builtin_prefetch(p); __asm__ volatile(""); })
#define prefetch_far(p) __builtin_prefetch(p, 0, 2)
#define lowest_bit(bits) __builtin_ctzll(bits)
#if defined(__x86_64__)
#define pause_core() __builtin_ia32_pause()
#else
#define pause_core() ((void)0)
#endif
#define yield_thread() sched_yield()
#define nap() nanosleep(&(struct timespec){0, 50000}, NULL)
#endif

/* The two halves of a 128-bit product, combined. Each bit of it depends on most bits of both. */
static inline uint64_t folded_product(uint64_t a, uint64_t b) {
#if defined(__SIZEOF_INT128__)
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
#else
    const uint64_t a_low = (uint32_t)a, b_low = (uint32_t)b, a_high = a >> 32, b_high = b >> 32;
    const uint64_t middle = a_high * b_low + (a_low * b_low >> 32);
    return a * b ^ (a_high * b_high + (middle >> 32) + ((a_low * b_high + (uint32_t)middle) >> 32));
#endif
}

/* Ask for huge pages under a large block: touching fresh memory costs several times less. */
#if defined(__linux__)
#include <sys/mman.h>
#endif
static inline void advise_huge_pages(void *block, size_t size) {
#if defined(MADV_HUGEPAGE)
    size_t skip = -(size_t)block % 4096;
    if (size >= 1 << 22) madvise((char *)block + skip, size - skip, MADV_HUGEPAGE);
#endif
}

/* glibc keeps what a thread has freed for that thread alone, unless it is told otherwise. */
#if defined(__GLIBC__)
#include <malloc.h>
#define return_free_memory() ((void)malloc_trim(0))
#else
#define return_free_memory() ((void)0)
#endif

/* Set whether this thread makes results below the normal range zero, and return whether it did.
 * Fill decays far from the entries of A, and x86 takes a hundred times longer over each subnormal
 * number. Other processors take them at full speed. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define flushes_subnormals() (_MM_GET_FLUSH_ZERO_MODE() == _MM_FLUSH_ZERO_ON)
static inline int flush_subnormals(int flush) {
    int before = flushes_subnormals();
    if (!before != !flush) _MM_SET_FLUSH_ZERO_MODE(flush ? _MM_FLUSH_ZERO_ON : _MM_FLUSH_ZERO_OFF);
    return before;
}
#else
#define flushes_subnormals() 0
#define flush_subnormals(flush) ((void)(flush), 0)
#endif

enum { FIRST_YIELD = 200, FIRST_NAP = 20000 }; /* in attempts */

/* Wait a moment for another thread, more politely the longer it has taken. */
static inline void back_off(int64_t attempt) {
    if (attempt < FIRST_YIELD) pause_core();
    else if (attempt < FIRST_NAP) yield_thread();
    else nap();
}

#endif
