#include "replay/dobot/driver.h"

enum { BAUD = 115200 };

PtLinkSpec pt_dobot_link_spec(const PtPart *part, const PtLinkHandler *handler, void *data)
{
    uint16_t port = DOBOT_UDP_PORT;
    for (size_t i = part->record_count; i-- > 0;) {
        if (part->records[i]->transport == PT_UDP && !pt_dobot_is_discovery(part->records[i]))
            port = part->records[i]->server.port;
    }
    PtTransport transport = part->endpoint->transport == PT_SERIAL ? PT_SERIAL : PT_UDP;
    return (PtLinkSpec){transport, pt_part_port(part, port), BAUD, "8N1", handler, data};
}

bool pt_dobot_next_frame(PtCursor *in, PtRole from, PtBytes *frame)
{
    while (pt_left(in) > 0) {
        DobotFrame parsed;
        ptrdiff_t size = pt_dobot_measure((PtBytes){in->at, pt_left(in)}, from, true, 0);
        *frame = pt_take(in, (size_t)MAX(size, 1));
        if (pt_dobot_parse(*frame, &parsed) && pt_dobot_is_intact(&parsed))
            return true;
    }
    return false;
}

static PtEffect effect(const PtRecord *record)
{
    DobotFrame request;
    PtEffect usual = pt_usual_effect(record);
    if (usual != PT_WRITES || !pt_dobot_parse(record->message, &request))
        return usual;
    /* Without the command that starts the download, the arm would run the program's lines. */
    bool reconfigures =
        pt_dobot_command(request.id)->effect == DOBOT_RECONFIGURES || pt_dobot_is_download(record);
    return reconfigures ? PT_RECONFIGURES : PT_WRITES;
}

static bool has_medium(const PtPart *part, GError **error)
{
    return part->endpoint->transport != PT_TCP ||
           pt_fail(error, "a Dobot speaks over a serial port or UDP, not over '%s'",
                   part->endpoint->text);
}

static void *plan(PtPart *part, GError **error)
{
    return has_medium(part, error) ? pt_dobot_plan(part, error) : NULL;
}

static void *serve(PtPart *part, GError **error)
{
    return has_medium(part, error) ? pt_dobot_serve(part, error) : NULL;
}

const PtDriver pt_dobot_driver = {
    .protos = {"dobot"},
    .options = pt_dobot_workspace_options,
    .effect = effect,
    .plan = plan,
    .play = pt_dobot_play,
    .stop = pt_dobot_stop,
    .free_player = pt_dobot_free_player,
    .serve = serve,
    .free_server = pt_dobot_free_server,
};
