#include "dissect/selection.h"

#include <plctrace/protocol.h>
#include <plctrace/text.h>

/* GLib stops at microseconds, and a time copied from our own output has nanoseconds. */
static int64_t fraction_ns(const char *time)
{
    const char *digit = strpbrk(time, ".,");
    int64_t ns = 0;
    for (int64_t weight = PT_SECOND / 10; digit && g_ascii_isdigit(*++digit); weight /= 10)
        ns += (*digit - '0') * weight;
    return ns;
}

bool pt_moment_parse(const char *text, PtMoment *moment, GError **error)
{
    moment->kind = PT_MOMENT_AFTER_START;
    if (pt_parse_duration(text, &moment->ns, NULL))
        return true;
    g_autoptr(GDateTime) time = g_date_time_new_from_iso8601(text, NULL);
    if (!time || g_date_time_get_year(time) < 1900 || g_date_time_get_year(time) > 2200)
        return pt_fail(error,
                       "'%s' is neither a duration with its unit (30s) nor a time with its zone "
                       "(2020-05-01T10:00:11Z)",
                       text);
    moment->kind = PT_MOMENT_ABSOLUTE;
    moment->ns = g_date_time_to_unix(time) * PT_SECOND + fraction_ns(text);
    return true;
}

static bool parse_frame(const char *text, uint64_t *frame)
{
    guint64 number = 0;
    bool valid = !*text || g_ascii_string_to_unsigned(text, 10, 1, UINT64_MAX, &number, NULL);
    *frame = number;
    return valid;
}

bool pt_selection_parse_frames(PtSelection *selection, const char *text, GError **error)
{
    g_auto(GStrv) ends = g_strsplit(text, "-", 2);
    if (!ends[0] || !parse_frame(ends[0], &selection->first_frame) ||
        !parse_frame(ends[1] ? ends[1] : ends[0], &selection->last_frame) ||
        (selection->last_frame && selection->last_frame < selection->first_frame))
        return pt_fail(error, "'%s' is no range of frames, such as 100-250; they count from 1",
                       text);
    return true;
}

static bool address_matches(const PtAddress *address, const PtAddress *wanted)
{
    return pt_same_host(address, wanted) && (wanted->port == 0 || wanted->port == address->port);
}

bool pt_device_matches(const PtDevice *device, const PtAddress *wanted)
{
    return address_matches(&device->address, wanted) || pt_same_host(&device->mac, wanted);
}

void pt_selection_link_client(PtSelection *selection, const PtAddress *mac, const PtAddress *ip)
{
    if (address_matches(ip, &selection->client))
        selection->client_alias = *mac;
    else if (address_matches(mac, &selection->client))
        selection->client_alias = pt_host_of(ip);
}

bool pt_selection_is_empty(const PtSelection *s)
{
    return !s->protos && !s->has_station && !s->device.family && !s->client.family &&
           !s->since.kind && !s->until.kind && !s->first_frame && !s->last_frame && !s->matches;
}

/* Negative when `at` is before the moment. */
static int64_t time_after(const PtMoment *moment, const PtStamp *start, const PtStamp *at)
{
    if (moment->kind == PT_MOMENT_ABSOLUTE)
        return (at->time_ns > moment->ns) - (at->time_ns < moment->ns);
    return moment->kind == PT_MOMENT_UNSET ? 0 : at->steady_ns - start->steady_ns - moment->ns;
}

bool pt_selects_time(const PtSelection *selection, const PtStamp *start, const PtStamp *at)
{
    return at->frame >= selection->first_frame &&
           (selection->last_frame == 0 || at->frame <= selection->last_frame) &&
           time_after(&selection->since, start, at) >= 0 &&
           time_after(&selection->until, start, at) <= 0;
}

static bool selects_proto(const PtSelection *selection, const char *proto)
{
    return !selection->protos ||
           (proto && g_strv_contains((const char *const *)selection->protos, proto));
}

/* A session's own messages belong to every station on it. */
static bool selects_station(const PtSelection *selection, const PtRecord *record)
{
    return !selection->has_station || record->station == selection->station ||
           (record->station == PT_NO_STATION && record->access == PT_SESSION);
}

static bool selects_peers(const PtSelection *selection, const PtDevice *device,
                          const PtAddress *client, const PtAddress *server)
{
    return (!selection->device.family || pt_device_matches(device, &selection->device) ||
            pt_address_equal(server, &selection->device)) &&
           (!selection->client.family || address_matches(client, &selection->client) ||
            (selection->client_alias.family && pt_same_host(client, &selection->client_alias)));
}

static bool filter_matches(const PtSelection *selection, const PtStamp *at, const PtAddress *client,
                           const PtAddress *server)
{
    return !selection->matches ||
           (at->frame && selection->matches(selection->matches_data, at, client, server));
}

bool pt_selects_record(const PtSelection *selection, const PtStamp *start, const PtRecord *record)
{
    return pt_selects_time(selection, start, &record->at) &&
           selects_proto(selection, record->proto) && selects_station(selection, record) &&
           selects_peers(selection, record->device, &record->client, &record->server) &&
           (filter_matches(selection, &record->at, &record->client, &record->server) ||
            filter_matches(selection, &record->reply_at, &record->client, &record->server));
}

bool pt_selects_notice(const PtSelection *selection, const PtStamp *start, const PtNotice *notice,
                       const PtProtocol *protocol)
{
    return pt_selects_time(selection, start, &notice->at) &&
           (selects_proto(selection, protocol->proto) ||
            selects_proto(selection, protocol->inner_proto)) &&
           selects_peers(selection, notice->device, &notice->client, &notice->server) &&
           filter_matches(selection, &notice->at, &notice->client, &notice->server);
}
