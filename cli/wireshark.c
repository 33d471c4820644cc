#include "cli/wireshark.h"
#include "cli/terminal.h"
#include "dissect/bridge/bridge.h"
#include "dissect/capture/file.h"
#include "dissect/capture/input.h"
#include "dissect/mapping/mapping.h"

enum { FRAMES_BETWEEN_REPORTS = 4096 };

typedef struct Ports {
    const PtBridge *bridge;
    const PtRunOptions *options;
    const PtProtocol *protocols[2][UINT16_MAX + 1]; /* by whether it is UDP, and by port */
} Ports;

const PtBridge *wireshark_need(const char *feature, GError **error)
{
    const PtBridge *bridge = pt_bridge(error);
    g_prefix_error(error, "%s ", feature);
    return bridge;
}

bool wireshark_keep_pipes(char *const *paths, GError **error)
{
    for (; *paths; paths++) {
        if (!pt_input_make_repeatable(*paths, error))
            return false;
    }
    return true;
}

/* Wireshark's filter name for a protocol of ours. Mostly the two are the same. */
static const char *dissector_of(const PtProtocol *protocol, PtTransport transport)
{
    static const char *const names[][3] = {
        /* ours, over TCP, over UDP */
        {"modbus", "mbtcp", "mbudp"},
        {"modbus-rtu", "mbrtu", "mbrtu"},
        {"cip", "enip", "cipio"},
        {"cip-io", "enip", "cipio"},
        {"iec104", "iec60870_104", "iec60870_104"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (strcmp(protocol->name, names[i][0]) == 0)
            return names[i][transport == PT_UDP ? 2 : 1];
    }
    return pt_mapping_dissector(protocol) ? pt_mapping_dissector(protocol) : protocol->name;
}

static void note_port(void *data, const PtRecord *record)
{
    Ports *ports = data;
    if (record->transport == PT_TCP || record->transport == PT_UDP)
        ports->protocols[record->transport == PT_UDP][record->server.port] = record->protocol;
}

static void claim_ports(void *data, const PtStamp *end G_GNUC_UNUSED)
{
    g_autofree Ports *ports = data;
    for (size_t i = 0; i < ports->options->decode_as_count; i++) {
        const PtDecodeAs *rule = &ports->options->decode_as[i];
        if (rule->transport == PT_CAN)
            ports->bridge->claim_can(dissector_of(rule->protocol, PT_CAN));
        else if (rule->transport != PT_SERIAL)
            ports->protocols[rule->transport == PT_UDP][rule->where.port] = rule->protocol;
    }
    for (PtTransport transport = PT_TCP; transport <= PT_UDP; transport++) {
        for (unsigned port = 1; port <= UINT16_MAX; port++) {
            const PtProtocol *protocol = ports->protocols[transport == PT_UDP][port];
            if (protocol)
                ports->bridge->claim_port(transport, (uint16_t)port,
                                          dissector_of(protocol, transport));
        }
    }
}

void wireshark_learn_ports(const PtBridge *bridge, PtRun *run, const PtRunOptions *options)
{
    Ports *ports = g_new0(Ports, 1);
    ports->bridge = bridge;
    ports->options = options;
    pt_run_add_tap(run, (PtTap){ports, note_port, note_port, .finish = claim_ports});
}

bool wireshark_visit_frames(char *const *paths, FrameVisitor *visit, void *data, GError **error)
{
    pt_file_prefer_wiretap(true);
    g_autoptr(PtCapture) capture = pt_capture_open(paths, &(PtCaptureOptions){0}, error);
    const PtFrame *frame;
    for (uint64_t number = 1;
         capture && (frame = pt_capture_next(capture)) && visit(data, capture, frame, number);
         number++) {
        if (number % FRAMES_BETWEEN_REPORTS == 0)
            progress_show("Wireshark is reading", -1);
    }
    progress_clear();
    pt_file_prefer_wiretap(false);
    return capture != NULL;
}
