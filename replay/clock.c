#include <plctrace/driver.h>

#include <time.h>

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * PT_SECOND + now.tv_nsec;
}

int64_t pt_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t pt_wall_clock(void)
{
    return read_clock(CLOCK_REALTIME);
}
