#include "stats/check/cip.h"

#include <plctrace/text.h>

static const PtRule open_refused = {"cip.forward-open-refused", PT_SEVERITY_WARNING,
                                    "A device refused a Forward Open; the finding says why."};
static const PtRule close_refused = {"cip.forward-close-refused", PT_SEVERITY_WARNING,
                                     "A device refused a Forward Close."};
static const PtRule wrong_session = {
    "enip.wrong-session", PT_SEVERITY_ERROR,
    "A request has a session handle that is not the registered one."};
static const PtRule id_echoed = {"cip.reply-id-echoed", PT_SEVERITY_NOTE,
                                 "Class 3 replies carry the O->T connection id, not the T->O one."};
const PtRule pt_cip_wrong_id = {
    "cip.wrong-connection-id", PT_SEVERITY_ERROR,
    "A message has a connection id that its Forward Open did not grant."};

typedef struct State {
    PtFindings *findings;
    CipIoWatch *io;
    PtDescription *description;
} State;

#define WRONG_ASSEMBLY "compare the assembly numbers with the device's manual or EDS file"
#define WRONG_DEVICE \
    "the electronic key names another product or revision than the one that is there"
#define WRONG_ROUTE "the route leads nowhere: check the slot or address, and that the module is up"

static const PtName causes[] = {
    {0x0100, "a connection with these serial numbers is still open: close it, or let it time out"},
    {0x0103, "the device lacks this transport class or trigger"},
    {0x0106, "another originator owns these outputs: stop it, or connect as input only"},
    {0x0109, "a connection size is not what the device expects"},
    {0x0110, "the device has not been configured yet"},
    {0x0111, "the device cannot keep the packet interval that was asked for"},
    {0x0112, "the device cannot keep the packet interval that was asked for"},
    {0x0113, "the device has no connection left: close some, or look for a client that leaks them"},
    {0x0114, WRONG_DEVICE},
    {0x0115, WRONG_DEVICE},
    {0x0116, WRONG_DEVICE},
    {0x0117, "the input or output assembly does not exist: " WRONG_ASSEMBLY},
    {0x0118, "the configuration assembly or its data is wrong: " WRONG_ASSEMBLY},
    {0x0119, "a listen-only connection needs another connection to be open first"},
    {0x011a, "this assembly has no connection left"},
    {0x0123, "the device does not take outputs by this kind of delivery"},
    {0x0124, "the device does not send inputs this way: swap multicast and point to point"},
    {0x0126, "the configuration data has the wrong size"},
    {0x0129, "the configuration assembly does not exist: " WRONG_ASSEMBLY},
    {0x012a, "the output assembly does not exist: " WRONG_ASSEMBLY},
    {0x012b, "the input assembly does not exist: " WRONG_ASSEMBLY},
    {0x012f, "the device has no such combination of assemblies: " WRONG_ASSEMBLY},
    {0x0204, WRONG_ROUTE},
    {0x0311, WRONG_ROUTE},
    {0x0312, WRONG_ROUTE},
    {0x0315, "the device cannot follow the path, often for a wrong configuration assembly or a "
             "route that it does not need"},
    {0},
};

static bool is_size_refusal(const CipReply *reply)
{
    uint16_t extended = pt_cip_extended_status(reply);
    return reply->status == CIP_CONNECTION_FAILURE &&
           (extended == CIP_INVALID_SIZE || extended == CIP_INVALID_SIZE + PT_SERVER);
}

/* The second word of the extended status, or 0. */
static uint16_t size_wanted(const CipReply *reply)
{
    PtCursor words = pt_cursor(reply->extended);
    pt_skip(&words, 2);
    return pt_le16(&words);
}

static char *explain(const CipRequest *request, const CipOpen *open, const CipReply *reply)
{
    uint16_t extended = pt_cip_extended_status(reply);
    if (is_size_refusal(reply)) {
        PtRole role = extended - CIP_INVALID_SIZE;
        char wanted[16] = "another";
        if (size_wanted(reply))
            g_snprintf(wanted, sizeof wanted, "%u", size_wanted(reply));
        return g_strdup_printf(
            "the %s size is %u bytes and the device wants %s, counting the 2-byte sequence count%s",
            role == PT_CLIENT ? "O->T (output)" : "T->O (input)", open->directions[role].size,
            wanted, role == PT_CLIENT ? " and the 4-byte run/idle header" : "");
    }
    if (reply->status == CIP_SERVICE_NOT_SUPPORTED && request->service == CIP_LARGE_FORWARD_OPEN)
        return g_strdup("the device has no Large Forward Open; clients then try the ordinary one");
    return g_strdup(pt_name_of(causes, reply->status == CIP_CONNECTION_FAILURE ? extended : 0,
                               "the device's manual should say what it means by that"));
}

static char *name_connection(State *state, const PtRecord *record, const CipOpen *open)
{
    CipEnds ends = pt_cip_ends(open);
    if (pt_cip_is_io(open) && ends.class_id == CIP_ASSEMBLY)
        return g_strdup_printf("configuration %u, output %u and input %u", ends.configuration,
                               ends.points[PT_CLIENT], ends.points[PT_SERVER]);
    pt_describe(record, state->description);
    return g_strdup(state->description->subject ? state->description->subject : "an empty path");
}

static const char *status_name(const CipReply *reply)
{
    const char *name = pt_cip_extended_status_name(reply->status, pt_cip_extended_status(reply));
    return name ? name : pt_cip_status_name(reply->status);
}

static void add_status(PtFinding *finding, const CipReply *reply)
{
    pt_finding_int(finding, "status", reply->status);
    pt_finding_int(finding, "extended_status", pt_cip_extended_status(reply));
}

static void report_refused_open(State *state, const PtRecord *record, const CipReply *reply)
{
    uint16_t extended = pt_cip_extended_status(reply);
    uint64_t key = pt_hash(record->topic, (uint64_t)extended << 8 | reply->status);
    if (pt_finding_repeat(state->findings, &open_refused, record->device, key, record->at.frame))
        return;
    CipRequest request;
    CipOpen open;
    pt_cip_parse_request(pt_enip_cip_request(record), &request);
    pt_cip_parse_open(&request, &open);
    g_autofree char *connection = name_connection(state, record, &open);
    g_autofree char *cause = explain(&request, &open, reply);
    PtFinding *finding =
        pt_finding(state->findings, &open_refused, record->device, key, record->at.frame,
                   "The Forward Open for %s was refused with %s (0x%02x, 0x%04x): %s.", connection,
                   status_name(reply), reply->status, extended, cause);
    add_status(finding, reply);
    if (is_size_refusal(reply))
        pt_finding_int(finding, "size", open.directions[extended - CIP_INVALID_SIZE].size);
    if (is_size_refusal(reply) && size_wanted(reply))
        pt_finding_int(finding, "expected_size", size_wanted(reply));
}

static void report_refused_close(State *state, const PtRecord *record, const CipReply *reply)
{
    uint16_t extended = pt_cip_extended_status(reply);
    add_status(pt_finding(state->findings, &close_refused, record->device, extended,
                          record->at.frame,
                          "A Forward Close was refused with %s (0x%02x, 0x%04x)%s.",
                          status_name(reply), reply->status, extended,
                          extended == CIP_CONNECTION_NOT_FOUND
                              ? ": the connection was never opened or has timed out, or the three "
                                "serial numbers are not those of its Forward Open"
                              : ""),
               reply);
}

static void check_ids(State *state, const PtRecord *record)
{
    const EnipNotes *notes = pt_enip_notes(record);
    uint64_t frame = record->at.frame;
    if (notes->flags & ENIP_WRONG_SESSION ||
        (notes->flags & ENIP_REFUSED && record->error_code == ENIP_INVALID_SESSION))
        pt_finding_int(pt_finding(state->findings, &wrong_session, record->device, 0, frame,
                                  "A request has the session handle 0x%08x, which the device did "
                                  "not register on this TCP connection: the client has probably "
                                  "kept the handle of an earlier one.",
                                  notes->session),
                       "session", notes->session);
    if (notes->flags & ENIP_UNKNOWN_CONNECTION)
        pt_finding_int(pt_finding(state->findings, &pt_cip_wrong_id, record->device, PT_CLIENT,
                                  frame,
                                  "A connected request has the connection id 0x%08x, which no "
                                  "Forward Open granted: the client must take the O->T id from the "
                                  "device's reply.",
                                  notes->connection_id),
                       "connection_id", notes->connection_id);
    if (notes->flags & ENIP_REPLY_ID_WRONG)
        pt_finding(state->findings, &pt_cip_wrong_id, record->device, PT_SERVER,
                   record->reply_at.frame,
                   "A connected reply has neither of its connection's ids, so a strict client "
                   "will drop it.");
    if (notes->flags & ENIP_REPLY_ID_ECHOED)
        pt_finding(state->findings, &id_echoed, record->device, 0, record->reply_at.frame,
                   "Connected replies repeat the request's O->T connection id where the T->O id "
                   "belongs, as the cpppo simulator's do; a strict client would drop them.");
}

static void take_record(void *data, const PtRecord *record)
{
    State *state = data;
    if (record->kind == PT_CYCLIC) {
        pt_cip_io_watch_record(state->io, record);
        return;
    }
    const EnipNotes *notes = pt_enip_notes(record);
    if (notes->flags && notes->part == 0)
        check_ids(state, record);
    if ((notes->form != CIP_FORM_OPEN && notes->form != CIP_FORM_CLOSE) ||
        record->message.size == 0)
        return;
    pt_cip_io_watch_record(state->io, record);
    CipReply reply;
    if (record->status == PT_ERROR && pt_cip_parse_reply(pt_enip_cip_reply(record), &reply))
        (notes->form == CIP_FORM_OPEN ? report_refused_open : report_refused_close)(state, record,
                                                                                    &reply);
}

static void *start(PtFindings *findings)
{
    State *state = g_new(State, 1);
    *state = (State){findings, pt_cip_io_watch_new(findings), pt_description_new()};
    return state;
}

static void finish(void *data, const PtStamp *end)
{
    State *state = data;
    pt_cip_io_watch_finish(state->io, end);
    pt_description_free(state->description);
    g_free(state);
}

const PtCheck pt_cip_check = {
    .protos = {"enip", "cip"},
    .rules =
        (const PtRule *const[]){&wrong_session, &open_refused, &close_refused, &pt_cip_wrong_id,
                                &id_echoed, &pt_cip_wrong_size, &pt_cip_idle_outputs,
                                &pt_cip_sequence_stuck, &pt_cip_connection_timeout, NULL},
    .start = start,
    .record = take_record,
    .finish = finish,
};
