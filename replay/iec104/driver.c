#include "replay/iec104/driver.h"

#include "dissect/iec104/timetag.h"

#define ZONE_STEP (15 * 60 * PT_SECOND)
#define FARTHEST_ZONE (14 * 3600 * PT_SECOND)
/* So far from a zone's time, a recorded tag is taken for a wrong clock. */
#define CLOCK_ERROR (60 * PT_SECOND)

bool pt_iec104_recorded_asdu(PtBytes message, Iec104Asdu *asdu, PtBytes *bytes)
{
    Iec104Apci apci;
    pt_iec104_parse_apci(message, &apci);
    *bytes = apci.asdu;
    return pt_iec104_parse_asdu(apci.asdu, pt_iec104_sizes, asdu) && apci.format == IEC104_I &&
           apci.asdu.size == apci.asdu_size && pt_iec104_has_size(asdu, apci.asdu_size);
}

bool pt_iec104_check_endpoint(const PtPart *part, GError **error)
{
    return !part->endpoint->transport || part->endpoint->transport == PT_TCP ||
           pt_fail(error, "IEC 104 runs over TCP, and '%s' is no TCP endpoint",
                   part->endpoint->text);
}

/* A device that opened the connection itself has no port of its own in the capture. */
uint16_t pt_iec104_port(const PtPart *part)
{
    bool has_port = part->device->address.port == part->records[0]->server.port;
    return pt_part_port(part, has_port ? part->device->address.port : IEC104_PORT);
}

uint64_t pt_iec104_point_key(int32_t station, uint32_t address)
{
    return (uint64_t)(uint16_t)station << 32 | address;
}

void pt_iec104_set_cause(GByteArray *asdu, uint8_t cause)
{
    enum { TEST_BIT = 0x80 };
    if (asdu->len > IEC104_CAUSE_OFFSET)
        asdu->data[IEC104_CAUSE_OFFSET] = (asdu->data[IEC104_CAUSE_OFFSET] & TEST_BIT) | cause;
}

void pt_iec104_set_originator(GByteArray *asdu, uint8_t originator)
{
    pt_set(asdu, IEC104_CAUSE_OFFSET + 1, &originator, pt_iec104_sizes.cause - 1U);
}

void pt_iec104_set_station(GByteArray *asdu, int32_t station)
{
    uint16_t bytes = GUINT16_TO_LE((uint16_t)station);
    pt_set(asdu, (size_t)IEC104_CAUSE_OFFSET + pt_iec104_sizes.cause, &bytes,
           pt_iec104_sizes.station);
}

/* `lead` says how far ahead of now to set a tag that was so far ahead of the capture's clock. */
static void retime(GByteArray *bytes, int64_t recorded_ns, int64_t (*lead)(int64_t recorded_lead))
{
    Iec104Asdu asdu;
    Iec104Object object;
    pt_iec104_parse_asdu(pt_built(bytes), pt_iec104_sizes, &asdu);
    /* A file's time is when it was made. */
    if (asdu.type->cp56_offset < 0 || asdu.type->group == IEC104_FILE)
        return;
    for (size_t i = 0; pt_iec104_object(&asdu, i, &object); i++) {
        uint8_t *tag = bytes->data + (object.elements.data - bytes->data) + asdu.type->cp56_offset;
        int64_t was = pt_iec104_read_time((PtBytes){tag, IEC104_CP56_SIZE}, 0).ns;
        int64_t ahead = lead(was == PT_NO_TIME ? PT_NO_TIME : was - MAX(recorded_ns, 0));
        if (ahead != PT_NO_TIME)
            pt_iec104_write_time(tag, pt_wall_clock() + ahead);
    }
}

static int64_t zone_of(int64_t lead)
{
    if (lead < -FARTHEST_ZONE - CLOCK_ERROR || lead > FARTHEST_ZONE + CLOCK_ERROR)
        return 0;
    int64_t zone = (lead + (lead < 0 ? -ZONE_STEP : ZONE_STEP) / 2) / ZONE_STEP * ZONE_STEP;
    return ABS(lead - zone) <= CLOCK_ERROR ? zone : 0;
}

static int64_t unchanged(int64_t lead)
{
    return lead;
}

void pt_iec104_refresh_time_tags(GByteArray *asdu, int64_t recorded_ns)
{
    retime(asdu, recorded_ns, zone_of);
}

void pt_iec104_shift_time_tags(GByteArray *asdu, int64_t recorded_ns)
{
    retime(asdu, recorded_ns, unchanged);
}

static PtEffect effect(const PtRecord *record)
{
    Iec104Apci apci;
    PtEffect usual = pt_usual_effect(record);
    if (usual == PT_NOT_SENT || !pt_iec104_parse_apci(record->message, &apci) ||
        apci.format == IEC104_S)
        return PT_NOT_SENT;
    return apci.asdu.size > 0 && apci.asdu.data[0] == IEC104_C_RP_NA_1 ? PT_RECONFIGURES : usual;
}

const PtDriver pt_iec104_driver = {
    .protos = {"iec104"},
    .options = pt_iec104_parameter_options,
    .effect = effect,
    .plan = pt_iec104_plan,
    .play = pt_iec104_play,
    .stop = pt_iec104_stop,
    .free_player = pt_iec104_free_player,
    .serve = pt_iec104_serve,
    .free_server = pt_iec104_free_server,
};
