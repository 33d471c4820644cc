#include "replay/loop.h"

#include <errno.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { MOST_EVENTS = 64 };

struct PtTimer {
    PtLoop *loop;
    GSequenceIter *place; /* NULL while it is not set */
    int64_t deadline;
    uint64_t order;
    void (*fire)(void *data);
    void *data;
};

struct PtLoop {
    int epoll;
    /* A timerfd, because the kernel lets a poll's own time-out run late on purpose. */
    PtWatch alarm, signals;
    int64_t alarm_deadline;
    GSequence *timers;
    uint64_t timers_set;
    sigset_t caught;
    void (*signalled)(void *data);
    void *data;
};

static void on_alarm(void *owner, uint32_t events)
{
    PtLoop *loop = owner;
    uint64_t expirations;
    (void)events;
    if (read(loop->alarm.descriptor, &expirations, sizeof expirations) > 0)
        loop->alarm_deadline = 0;
}

static void on_signal(void *owner, uint32_t events)
{
    PtLoop *loop = owner;
    struct signalfd_siginfo signal;
    (void)events;
    if (read(loop->signals.descriptor, &signal, sizeof signal) > 0 && signal.ssi_signo != SIGPIPE)
        loop->signalled(loop->data);
}

PtLoop *pt_loop_new(void (*signalled)(void *data), void *data, GError **error)
{
    PtLoop *loop = g_new0(PtLoop, 1);
    sigemptyset(&loop->caught);
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    loop->alarm =
        (PtWatch){timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), on_alarm, loop};
    loop->signals =
        (PtWatch){signalfd(-1, &loop->caught, SFD_NONBLOCK | SFD_CLOEXEC), on_signal, loop};
    loop->timers = g_sequence_new(NULL);
    loop->signalled = signalled;
    loop->data = data;
    if (!pt_loop_watch(loop, &loop->alarm, EPOLLIN) ||
        !pt_loop_watch(loop, &loop->signals, EPOLLIN)) {
        pt_fail(error, "cannot set up the event loop: %s", g_strerror(errno));
        g_clear_pointer(&loop, pt_loop_free);
    }
    return loop;
}

void pt_loop_catch(PtLoop *loop, int number)
{
    struct sigaction before;
    if (sigaction(number, NULL, &before) == 0 && before.sa_handler == SIG_IGN)
        return;
    sigaddset(&loop->caught, number);
    sigprocmask(SIG_BLOCK, &loop->caught, NULL);
    signalfd(loop->signals.descriptor, &loop->caught, 0);
}

void pt_loop_free(PtLoop *loop)
{
    struct signalfd_siginfo signal;
    while (read(loop->signals.descriptor, &signal, sizeof signal) > 0)
        continue;
    sigprocmask(SIG_UNBLOCK, &loop->caught, NULL);
    close(loop->signals.descriptor);
    close(loop->alarm.descriptor);
    close(loop->epoll);
    g_sequence_free(loop->timers);
    g_free(loop);
}

bool pt_loop_watch(PtLoop *loop, PtWatch *watch, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.ptr = watch};
    return epoll_ctl(loop->epoll, EPOLL_CTL_MOD, watch->descriptor, &event) == 0 ||
           epoll_ctl(loop->epoll, EPOLL_CTL_ADD, watch->descriptor, &event) == 0;
}

void pt_loop_unwatch(PtLoop *loop, PtWatch *watch)
{
    epoll_ctl(loop->epoll, EPOLL_CTL_DEL, watch->descriptor, NULL);
    watch->descriptor = -1;
}

static PtTimer *first_timer(const PtLoop *loop)
{
    GSequenceIter *first = g_sequence_get_begin_iter(loop->timers);
    return g_sequence_iter_is_end(first) ? NULL : g_sequence_get(first);
}

/* Returns how long epoll may wait: not at all, or until the alarm. */
static int set_alarm(PtLoop *loop)
{
    const PtTimer *first = first_timer(loop);
    if (first && first->deadline <= pt_now())
        return 0;
    if (first && first->deadline != loop->alarm_deadline) {
        struct itimerspec when = {.it_value = {(time_t)(first->deadline / PT_SECOND),
                                               (long)(first->deadline % PT_SECOND)}};
        timerfd_settime(loop->alarm.descriptor, TFD_TIMER_ABSTIME, &when, NULL);
        loop->alarm_deadline = first->deadline;
    }
    return -1;
}

/* One that is set again meanwhile waits for the next turn, so that it cannot starve the links. */
static void fire_due_timers(PtLoop *loop)
{
    int64_t now = pt_now();
    uint64_t set_before = loop->timers_set;
    PtTimer *timer;
    while ((timer = first_timer(loop)) && timer->deadline <= now && timer->order < set_before) {
        pt_timer_cancel(timer);
        timer->fire(timer->data);
    }
}

void pt_loop_turn(PtLoop *loop)
{
    struct epoll_event events[MOST_EVENTS];
    int count = epoll_wait(loop->epoll, events, MOST_EVENTS, set_alarm(loop));
    /* Links first: after we were held up, a reply that is there must beat its time-out. */
    for (int i = 0; i < count; i++) {
        PtWatch *watch = events[i].data.ptr;
        if (watch->descriptor >= 0)
            watch->ready(watch->owner, events[i].events);
    }
    fire_due_timers(loop);
}

PtTimer *pt_loop_timer(PtLoop *loop, void (*fire)(void *data), void *data)
{
    PtTimer *timer = g_new(PtTimer, 1);
    *timer = (PtTimer){.loop = loop, .fire = fire, .data = data};
    return timer;
}

static int earlier_first(gconstpointer first, gconstpointer second, void *unused)
{
    const PtTimer *a = first;
    const PtTimer *b = second;
    (void)unused;
    if (a->deadline != b->deadline)
        return a->deadline < b->deadline ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

void pt_timer_set(PtTimer *timer, int64_t deadline)
{
    /* Past deadlines count as now, or a timer that is always overdue would stay first for good. */
    int64_t now = pt_now();
    timer->deadline = MAX(deadline, now);
    timer->order = timer->loop->timers_set++;
    if (timer->place)
        g_sequence_sort_changed(timer->place, earlier_first, NULL);
    else
        timer->place = g_sequence_insert_sorted(timer->loop->timers, timer, earlier_first, NULL);
}

void pt_timer_cancel(PtTimer *timer)
{
    g_clear_pointer(&timer->place, g_sequence_remove);
}

void pt_timer_free(PtTimer *timer)
{
    if (timer)
        pt_timer_cancel(timer);
    g_free(timer);
}
