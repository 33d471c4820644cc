#include "tests/fuzz/simulation.h"

#include <stdio.h>

struct PtTimer {
    int64_t deadline;
    void (*fire)(void *data);
    void *data;
};

static int64_t now;
static GList *timers; /* those that are set, earliest first */

PtAddress simulated_host(bool is_server, uint16_t port)
{
    return pt_address(PT_IPV4, (uint8_t[]){192, 0, 2, 1 + is_server}, 4, port);
}

PtAddress simulated_mac(bool is_server)
{
    return pt_address(PT_MAC, (uint8_t[]){2, 0, 0, 0, 0, 1 + is_server}, 6, 0);
}

void simulation_reset_clock(void)
{
    g_assert_null(timers);
    now = PT_SECOND;
}

int64_t pt_now(void)
{
    return now;
}

int64_t pt_wall_clock(void)
{
    return 1600000000 * PT_SECOND + now;
}

PtTimer *pt_timer_new(PtPart *part, void (*fire)(void *data), void *data)
{
    (void)part;
    return g_memdup2(&(PtTimer){0, fire, data}, sizeof(PtTimer));
}

static int later_or_equal_last(gconstpointer timer, gconstpointer other)
{
    return ((const PtTimer *)timer)->deadline >= ((const PtTimer *)other)->deadline ? 1 : -1;
}

void pt_timer_set(PtTimer *timer, int64_t deadline)
{
    pt_timer_cancel(timer);
    timer->deadline = MAX(deadline, now);
    timers = g_list_insert_sorted(timers, timer, later_or_equal_last);
}

void pt_timer_cancel(PtTimer *timer)
{
    timers = g_list_remove(timers, timer);
}

void pt_timer_free(PtTimer *timer)
{
    pt_timer_cancel(timer);
    g_free(timer);
}

bool simulation_step(void)
{
    const int64_t end_of_time = INT64_MAX / 8;
    PtTimer *timer = timers ? timers->data : NULL;
    if (!timer || timer->deadline > end_of_time)
        return false;
    now = timer->deadline;
    pt_timer_cancel(timer);
    timer->fire(timer->data);
    return true;
}

/* Formatting is what may go wrong in a message. */
static void say(const char *format, va_list arguments)
{
    g_autofree char *line = g_strdup_vprintf(format, arguments);
    if (g_getenv("FUZZ_VERBOSE"))
        fprintf(stderr, "%s\n", line);
}

void pt_part_fail(PtPart *part, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    ((Actor *)part)->has_failed = true;
}

void pt_part_say(PtPart *part, const char *format, ...)
{
    va_list arguments;
    (void)part;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
}

void pt_part_done(PtPart *part)
{
    ((Actor *)part)->is_busy = false;
}

void pt_part_omit(PtPart *part, const PtRecord *record, const char *why)
{
    (void)part, (void)record, (void)why;
}

void pt_part_start_verdict(PtPart *part)
{
    (void)part;
}

void pt_part_learn_mac(PtPart *part, const PtAddress *ip, const PtAddress *mac)
{
    (void)part, (void)ip, (void)mac;
}

uint16_t pt_part_port(const PtPart *part, uint16_t recorded)
{
    (void)part;
    return recorded;
}

PtAddress pt_part_address(const PtPart *part, uint16_t port)
{
    (void)part;
    return simulated_host(true, port);
}

PtAddress pt_own_address_towards(const PtAddress *peer)
{
    PtAddress server = simulated_host(true, 0);
    return simulated_host(!pt_same_host(peer, &server), 0);
}

bool pt_part_interface(const PtPart *part, PtAddress *mac, PtAddress *ip, PtAddress *netmask,
                       GError **error)
{
    (void)error;
    *mac = simulated_mac(part->is_server);
    *ip = simulated_host(part->is_server, 0);
    *netmask = pt_address(PT_IPV4, (uint8_t[]){255, 255, 255, 0}, 4, 0);
    return true;
}

int64_t pt_part_scaled(const PtPart *part, int64_t recorded_ns)
{
    return (int64_t)((double)CLAMP(recorded_ns, 0, INT64_MAX / 4) / part->speed);
}

int64_t pt_part_due(PtPart *part, const PtStamp *at)
{
    return ((Actor *)part)->start +
           pt_part_scaled(part, at->steady_ns - part->records[0]->at.steady_ns);
}
