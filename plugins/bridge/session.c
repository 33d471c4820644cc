/* Wireshark's one session, which passes and decoders take in turn. */
#include "plugins/bridge/internal.h"

/* Wireshark leaves much of its memory to the process's end. That is no leak of ours. */
void lsan_disable(void) __asm__("__lsan_disable") __attribute__((weak));
void lsan_enable(void) __asm__("__lsan_enable") __attribute__((weak));
#define ENTER_WIRESHARK() (lsan_disable ? lsan_disable() : (void)0)
#define LEAVE_WIRESHARK() (lsan_enable ? lsan_enable() : (void)0)

static struct {
    epan_t *epan;
    uint64_t number;
    const PtWiretap *reader; /* of the frame that is being dissected, or NULL */
    epan_dissect_t *tree;
    bool is_visible;
    wtap_rec record; /* for frames that come without one */
    frame_data first, previous, current;
    const frame_data *reference;
    nstime_t elapsed;
    guint32 bytes;
} session;

bool session_prepare(GError **error)
{
    static enum { UNTRIED, STARTED, FAILED } state;
    if (state == UNTRIED) {
        ENTER_WIRESHARK();
        state = compat_start_epan() ? STARTED : FAILED;
        LEAVE_WIRESHARK();
    }
    return state == STARTED || pt_fail(error, "libwireshark does not start");
}

static const nstime_t *time_of(uint32_t frame)
{
    if (frame == session.first.num)
        return &session.first.abs_ts;
    return frame == session.previous.num ? &session.previous.abs_ts : NULL;
}

uint64_t session_restart(void)
{
    ENTER_WIRESHARK();
    g_clear_pointer(&session.tree, epan_dissect_free);
    frame_data_destroy(&session.current);
    g_clear_pointer(&session.epan, epan_free);
    uint64_t number = session.number + 1;
    memset(&session, 0, sizeof session);
    session.number = number;
    session.epan = compat_new_session(time_of, &session.reader);
    LEAVE_WIRESHARK();
    return number;
}

uint64_t session_number(void)
{
    return session.number;
}

uint32_t session_frames(void)
{
    return session.current.num;
}

static wtap_rec *make_record(const PtFrame *frame, int encapsulation)
{
    wtap_rec *record = &session.record;
    wtap_packet_header *header = &record->rec_header.packet_header;
    record->rec_type = REC_TYPE_PACKET;
    record->presence_flags = WTAP_HAS_TS | WTAP_HAS_CAP_LEN;
    record->ts = (nstime_t){frame->time_ns / PT_SECOND, (int)(frame->time_ns % PT_SECOND)};
    record->tsprec = WTAP_TSPREC_NSEC;
    memset(header, 0, sizeof *header);
    header->caplen = (guint32)frame->bytes.size;
    header->len = (guint32)MAX(frame->wire_size, frame->bytes.size);
    header->pkt_encap = encapsulation;
    if (encapsulation == WTAP_ENCAP_ETHERNET)
        header->pseudo_header.eth.fcs_len = -1;
    return record;
}

static void begin_frame(const wtap_rec *record)
{
    frame_data_destroy(&session.current);
    session.previous = session.current;
    frame_data_init(&session.current, session.previous.num + 1, record, 0, session.bytes);
    if (session.current.num == 1) {
        session.first = session.current;
        session.reference = &session.first;
    }
    frame_data_set_before_dissect(&session.current, &session.elapsed, &session.reference,
                                  session.previous.num ? &session.previous : NULL);
}

epan_dissect_t *session_dissect(const PtFrame *frame, int encapsulation, bool visible,
                                dfilter_t *filter)
{
    ENTER_WIRESHARK();
    if (session.tree && session.is_visible == visible) {
        epan_dissect_reset(session.tree);
    } else {
        g_clear_pointer(&session.tree, epan_dissect_free);
        session.tree = epan_dissect_new(session.epan, true, visible);
        session.is_visible = visible;
    }
    if (filter)
        epan_dissect_prime_with_dfilter(session.tree, filter);

    PtWiretap *reader = (PtWiretap *)frame->native;
    wtap_rec *record = reader ? &reader->record : make_record(frame, encapsulation);
    int file_type = reader ? wtap_file_type_subtype(reader->file) : wtap_pcap_file_type_subtype();
    PtBytes bytes = reader ? compat_packet_bytes(reader) : frame->bytes;
    session.reader = reader;
    begin_frame(record);
    compat_dissect(session.tree, file_type, record, bytes.data, &session.current);
    frame_data_set_after_dissect(&session.current, &session.bytes);
    LEAVE_WIRESHARK();
    return session.tree;
}

dissector_handle_t session_find_dissector(const char *table, const char *name)
{
    int protocol = proto_get_id_by_filter_name(name);
    GSList *handles = dissector_table_get_dissector_handles(find_dissector_table(table));
    for (; handles && protocol != -1; handles = handles->next) {
        if (dissector_handle_get_protocol_index(handles->data) == protocol)
            return handles->data;
    }
    return NULL;
}
