/* Capture files, read by libwiretap. */
#include "plugins/bridge/internal.h"

enum { LAST_LINK_TYPE = 400, NO_LINK_TYPE = -1 };

/* libwiretap exports only the other direction. */
static int link_type_of(int encapsulation)
{
    static int latest_encapsulation = WTAP_ENCAP_UNKNOWN, latest = NO_LINK_TYPE;
    if (encapsulation == latest_encapsulation)
        return latest;
    latest_encapsulation = encapsulation;
    for (latest = 0; encapsulation != WTAP_ENCAP_UNKNOWN && latest <= LAST_LINK_TYPE; latest++) {
        if (wtap_pcap_encap_to_wtap_encap(latest) == encapsulation)
            return latest;
    }
    return latest = NO_LINK_TYPE;
}

static void explain(GError **error, int code, char *detail)
{
    if (code == WTAP_ERR_FILE_UNKNOWN_FORMAT)
        pt_fail(error, "unknown file format");
    else
        pt_fail(error, "%s", detail ? detail : wtap_strerror(code));
    g_free(detail);
}

/* Wireshark also opens pictures, JSON, certificates and logs, each as a frame or a few. */
static bool is_document(wtap *file)
{
    static const int documents[] = {
        WTAP_ENCAP_MIME,    WTAP_ENCAP_JSON,         WTAP_ENCAP_BER, WTAP_ENCAP_JPEG_JFIF,
        WTAP_ENCAP_RFC7468, WTAP_ENCAP_RUBY_MARSHAL, WTAP_ENCAP_MP4, WTAP_ENCAP_MPEG,
        WTAP_ENCAP_TNEF,    WTAP_ENCAP_LOGCAT,
    };
    for (size_t i = 0; i < G_N_ELEMENTS(documents); i++) {
        if (wtap_file_encap(file) == documents[i])
            return true;
    }
    return false;
}

PtWiretap *reader_open(const char *path, GError **error)
{
    int code;
    char *detail = NULL;
    compat_start_wiretap();
    wtap *file = wtap_open_offline(path, WTAP_TYPE_AUTO, &code, &detail, false);
    if (!file) {
        explain(error, code, detail);
        return NULL;
    }
    if (is_document(file)) {
        pt_fail(error, "it holds no packets, but %s",
                wtap_encap_description(wtap_file_encap(file)));
        wtap_close(file);
        return NULL;
    }
    PtWiretap *reader = g_new0(PtWiretap, 1);
    reader->file = file;
    wtap_rec_init(&reader->record);
    ws_buffer_init(&reader->buffer, WTAP_MAX_PACKET_SIZE_STANDARD);
    return reader;
}

PtRead reader_next(PtWiretap *reader, PtFrame *frame, GError **error)
{
    const wtap_rec *record = &reader->record;
    do {
        int code;
        char *detail = NULL;
        if (compat_read(reader, &code, &detail))
            continue;
        if (code == 0)
            return PT_READ_END;
        explain(error, code, detail);
        return code == WTAP_ERR_SHORT_READ ? PT_READ_CUT : PT_READ_FAILED;
    } while (record->rec_type != REC_TYPE_PACKET);

    const wtap_packet_header *header = &record->rec_header.packet_header;
    int64_t seconds = CLAMP(record->ts.secs, 0, (time_t)UINT32_MAX);
    *frame = (PtFrame){
        .bytes = compat_packet_bytes(reader),
        .wire_size = header->len,
        .link_type = link_type_of(header->pkt_encap),
        .time_ns =
            record->presence_flags & WTAP_HAS_TS ? seconds * PT_SECOND + record->ts.nsecs : 0,
        .native = reader,
    };
    return PT_READ_FRAME;
}

uint64_t reader_position(PtWiretap *reader)
{
    return (uint64_t)wtap_read_so_far(reader->file);
}

void reader_close(PtWiretap *reader)
{
    wtap_rec_cleanup(&reader->record);
    ws_buffer_free(&reader->buffer);
    wtap_close(reader->file);
    g_free(reader);
}
