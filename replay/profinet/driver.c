#include "replay/profinet/driver.h"
#include "dissect/profinet/profinet.h"

#include <plctrace/text.h>

static PnOptions chosen;

static gboolean set_device_mac(const char *name, const char *text, void *data, GError **error)
{
    (void)data;
    return (pt_address_parse(text, &chosen.device_mac) && chosen.device_mac.family == PT_MAC) ||
           pt_fail(error, "%s: '%s' is no MAC address such as 02:00:00:00:04:02", name, text);
}

static gboolean set_watchdog(const char *name, const char *text, void *data, GError **error)
{
    const int64_t longest_ns = 1920 * PT_MILLISECOND;
    (void)data;
    return pt_parse_duration(text, &chosen.watchdog_ns, error) &&
           (chosen.watchdog_ns <= longest_ns ||
            pt_fail(error, "%s: PROFINET allows no more than 1.92 s", name));
}

static const GOptionEntry options[] = {
    {"device-mac", 0, 0, G_OPTION_ARG_CALLBACK, set_device_mac,
     "PROFINET: the target's MAC address, where it has no IP address yet", "MAC"},
    {"profinet-watchdog", 0, 0, G_OPTION_ARG_CALLBACK, set_watchdog,
     "PROFINET: ask for at least this watchdog time in the Connect", "TIME"},
    {0},
};

static PtEffect effect(const PtRecord *record)
{
    if (pt_pn_op(record) == PN_DCP_SET && record->message.size > 0)
        return PT_RECONFIGURES;
    /* These are never played. */
    if (pt_pn_op(record) == PN_IO_DATA || pt_pn_op(record) == PN_UNKNOWN)
        return PT_NOT_SENT;
    return pt_usual_effect(record);
}

static void *plan(PtPart *part, GError **error)
{
    return pt_pn_controller_new(part, &chosen, error);
}

const PtDriver pt_profinet_driver = {
    .protos = {"profinet"},
    .options = options,
    .effect = effect,
    .plan = plan,
    .play = pt_pn_controller_play,
    .stop = pt_pn_controller_stop,
    .free_player = pt_pn_controller_free,
    .serve = pt_pn_device_new,
    .free_server = pt_pn_device_free,
};
