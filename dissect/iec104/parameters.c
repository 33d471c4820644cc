/* The link layer's windows and timers, which no capture holds and so the user must give. */
#include "dissect/iec104/iec104.h"

#include <plctrace/text.h>

/* The standard's own upper limit, which is that of t3. */
#define LONGEST_TIMER (48 * 3600 * PT_SECOND)

Iec104Parameters pt_iec104_parameters = {12, 8, 15 * PT_SECOND, 10 * PT_SECOND, 20 * PT_SECOND};

static gboolean set_window(const char *option, const char *text, void *data, GError **error)
{
    (void)data;
    guint64 size;
    if (!g_ascii_string_to_unsigned(text, 10, 1, IEC104_SEQUENCE_MASK, &size, NULL))
        return pt_fail(error, "%s takes a number of I-frames from 1 to %d, not '%s'", option,
                       IEC104_SEQUENCE_MASK, text);
    *(g_str_has_suffix(option, "k") ? &pt_iec104_parameters.k : &pt_iec104_parameters.w) =
        (int)size;
    return true;
}

static gboolean set_timer(const char *option, const char *text, void *data, GError **error)
{
    (void)data;
    int64_t *timer = g_str_has_suffix(option, "1")   ? &pt_iec104_parameters.t1_ns
                     : g_str_has_suffix(option, "2") ? &pt_iec104_parameters.t2_ns
                                                     : &pt_iec104_parameters.t3_ns;
    if (!pt_parse_duration(text, timer, error)) {
        g_prefix_error(error, "%s: ", option);
        return false;
    }
    return (*timer > 0 && *timer <= LONGEST_TIMER) ||
           pt_fail(error, "%s takes a time above 0 and up to 48h, not '%s'", option, text);
}

const GOptionEntry pt_iec104_parameter_options[] = {
    {"iec104-k", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_window,
     "IEC 104: I-frames sent without an acknowledgement (12)", "N"},
    {"iec104-w", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_window,
     "IEC 104: I-frames received before acknowledging (8)", "N"},
    {"iec104-t1", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_timer,
     "IEC 104: the wait for an acknowledgement (15s)", "TIME"},
    {"iec104-t2", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_timer,
     "IEC 104: the delay before acknowledging (10s)", "TIME"},
    {"iec104-t3", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_timer,
     "IEC 104: the silence before a test frame (20s)", "TIME"},
    {0},
};
