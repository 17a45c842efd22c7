/* Waiting for another thread. Only this file includes windows.h, whose macros take common names. */
#ifndef DYADIC_WAITING_H
#define DYADIC_WAITING_H

#include "platform.h"

/* `nap` sleeps as briefly as the system allows, and returns about how many microseconds that is.
 * `microseconds` reads a clock that never goes back. */
#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#define NOGDI
#include <windows.h>
#define yield_thread() SwitchToThread()
/* Sleep(1) lasts until the next tick of the clock, at 64 a second. Since version 1803 of Windows 10
 * a timer with flag 2, CREATE_WAITABLE_TIMER_HIGH_RESOLUTION, does not wait for that. */
static inline int nap(void) {
    const HANDLE timer = CreateWaitableTimerExW(NULL, NULL, 2, TIMER_ALL_ACCESS);
    LARGE_INTEGER due;
    due.QuadPart = -500; /* from now, in units of 100 ns */
    const int is_set = timer && SetWaitableTimer(timer, &due, 0, NULL, NULL, FALSE);
    if (is_set) WaitForSingleObject(timer, INFINITE);
    else Sleep(1);
    if (timer) CloseHandle(timer);
    return is_set ? 1000 : 15625;
}
static inline double microseconds(void) {
    LARGE_INTEGER ticks, frequency;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&frequency);
    return 1e6 * (double)ticks.QuadPart / (double)frequency.QuadPart;
}
#else
#include <sched.h>
#include <time.h>
#define yield_thread() sched_yield()
static inline int nap(void) {
    nanosleep(&(struct timespec){0, 50000}, NULL);
    return 100;
}
static inline double microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e6 * (double)now.tv_sec + 1e-3 * (double)now.tv_nsec;
}
#endif

enum { FIRST_YIELD = 200, FIRST_NAP = 20000 }; /* in attempts */

/* Wait a moment, more politely the longer it has taken. Returns the microseconds of a nap, or 0. */
static inline int back_off(int64_t attempt) {
    if (attempt >= FIRST_NAP) return nap();
    if (attempt >= FIRST_YIELD) yield_thread();
    else pause_core();
    return 0;
}

#endif
