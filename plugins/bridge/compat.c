/* The calls that differ between Wireshark's versions. These are for 4.0. */
#include "plugins/bridge/internal.h"
#include "plugins/wireshark/dissectors.h"

#include <epan/addr_resolv.h>
#include <epan/prefs-int.h>
#include <epan/timestamp.h>
#include <plctrace/text.h>
#include <wsutil/filesystem.h>
#include <wsutil/privileges.h>
#include <wsutil/report_message.h>

#define NOWHERE "/nonexistent"

static void ignore_report(const char *format G_GNUC_UNUSED, va_list arguments G_GNUC_UNUSED)
{
}

static void ignore_open_failure(const char *path G_GNUC_UNUSED, int code G_GNUC_UNUSED,
                                gboolean for_writing G_GNUC_UNUSED)
{
}

static void ignore_failure(const char *path G_GNUC_UNUSED, int code G_GNUC_UNUSED)
{
}

void compat_start_wiretap(void)
{
    /* These tell of Wireshark's own settings files and plugins, on which nothing here rests. */
    static const struct report_message_routines silence = {
        .vreport_failure = ignore_report,
        .vreport_warning = ignore_report,
        .report_open_failure = ignore_open_failure,
        .report_read_failure = ignore_failure,
        .report_write_failure = ignore_failure,
    };
    static bool started;
    if (started)
        return;
    started = true;
    /* Without this it logs every pcapng block. It also takes GLib's log, which we take back. */
    g_autofree char *program = g_strdup(g_get_prgname());
    ws_log_init(program, NULL);
    ws_log_set_level(LOG_LEVEL_CRITICAL);
    g_log_set_default_handler(g_log_default_handler, NULL);
    init_process_policies();
    g_free(configuration_init("/proc/self/exe", NULL));
    set_persconffile_dir(NOWHERE);
    init_report_message("plctrace", &silence);
    wtap_init(false);
}

bool compat_start_epan(void)
{
    compat_start_wiretap();
    /* PROFINET is one of Wireshark's plugins. The user's own, below HOME, must stay out. */
    g_autofree char *home = g_strdup(g_getenv("HOME"));
    g_setenv("HOME", NOWHERE, true);
    timestamp_set_type(TS_RELATIVE);
    timestamp_set_precision(TS_PREC_AUTO);
    timestamp_set_seconds_type(TS_SECONDS_DEFAULT);
    add_dissectors();
    bool started = epan_init(NULL, NULL, true);
    if (started) {
        epan_load_settings();
        disable_name_resolution();
        prefs_apply_all();
    }
    if (home)
        g_setenv("HOME", home, true);
    else
        g_unsetenv("HOME");
    return started;
}

struct packet_provider_data {
    const nstime_t *(*time_of)(uint32_t frame);
    const PtWiretap *const *reader;
};

static const nstime_t *frame_time(struct packet_provider_data *provider, guint32 frame)
{
    return provider->time_of(frame);
}

static const char *interface_option(const PtWiretap *reader, guint32 interface, guint option)
{
    if (!reader)
        return NULL;
    g_autofree wtapng_iface_descriptions_t *all = wtap_file_get_idb_info(reader->file);
    char *text = NULL;
    if (interface >= all->interface_data->len)
        return NULL;
    wtap_block_t block = g_array_index(all->interface_data, wtap_block_t, interface);
    return wtap_block_get_string_option_value(block, option, &text) == WTAP_OPTTYPE_SUCCESS ? text
                                                                                            : NULL;
}

static const char *interface_name(struct packet_provider_data *provider, guint32 interface)
{
    const char *name = interface_option(*provider->reader, interface, OPT_IDB_NAME);
    return name ? name : "unknown";
}

static const char *interface_description(struct packet_provider_data *provider, guint32 interface)
{
    return interface_option(*provider->reader, interface, OPT_IDB_DESCRIPTION);
}

epan_t *compat_new_session(const nstime_t *(*time_of)(uint32_t frame),
                           const PtWiretap *const *reader)
{
    static const struct packet_provider_funcs functions = {frame_time, interface_name,
                                                           interface_description, NULL};
    static struct packet_provider_data provider;
    provider = (struct packet_provider_data){time_of, reader};
    return epan_new(&provider, &functions);
}

bool compat_read(PtWiretap *reader, int *code, char **detail)
{
    gint64 offset;
    wtap_rec_reset(&reader->record);
    return wtap_read(reader->file, &reader->record, &reader->buffer, code, detail, &offset);
}

PtBytes compat_packet_bytes(PtWiretap *reader)
{
    return (PtBytes){ws_buffer_start_ptr(&reader->buffer),
                     reader->record.rec_header.packet_header.caplen};
}

void compat_dissect(epan_dissect_t *tree, int file_type, const wtap_rec *record,
                    const uint8_t *bytes, frame_data *frame)
{
    const wtap_packet_header *header = &record->rec_header.packet_header;
    tvbuff_t *buffer = tvb_new_real_data(bytes, header->caplen, (gint)MIN(header->len, G_MAXINT));
    /* The dissection drops a reference to the block, and the tree keeps a pointer to the record. */
    static wtap_rec copy;
    copy = *record;
    wtap_block_ref(copy.block);
    epan_dissect_run(tree, file_type, &copy, buffer, frame, NULL);
}

bool compat_compile_filter(const char *text, dfilter_t **filter, GError **error)
{
    g_autofree char *reason = NULL;
    return dfilter_compile(text, filter, &reason) ||
           pt_fail(error, "the display filter '%s' is wrong: %s", text, reason);
}

void compat_add_modbus_port(const char *dissector, const char *table, uint16_t port)
{
    module_t *module = prefs_find_module(dissector);
    if (!module || !prefs_find_preference(module, table))
        return;
    char *known = range_convert_range(NULL, prefs_get_range_value(dissector, table));
    g_autofree char *setting =
        g_strdup_printf("%s.%s:%s%s%u", dissector, table, known, *known ? "," : "", port);
    g_autofree char *reason = NULL;
    wmem_free(NULL, known);
    prefs_set_pref(setting, &reason);
    /* The UDP ports are read anew only when something of Modbus/TCP has changed. */
    prefs_find_module("mbtcp")->prefs_changed_flags |= PREF_EFFECT_DISSECTION;
    prefs_apply_all();
}

static PtValue time_value(const nstime_t *time, bool is_absolute)
{
    if (!is_absolute)
        return pt_real(PT_F64, nstime_to_sec(time));
    if (time->secs < 0 || time->secs >= INT64_MAX / 2 / PT_SECOND)
        return (PtValue){.type = PT_NULL};
    return pt_signed(PT_TIME, time->secs * PT_SECOND + time->nsecs);
}

static PtType integer_type(enum ftenum type)
{
    static const PtType types[FT_NUM_TYPES] = {
        [FT_CHAR] = PT_U8,    [FT_UINT8] = PT_U8,     [FT_UINT16] = PT_U16, [FT_UINT24] = PT_U32,
        [FT_UINT32] = PT_U32, [FT_FRAMENUM] = PT_U32, [FT_INT8] = PT_I8,    [FT_INT16] = PT_I16,
        [FT_INT24] = PT_I32,  [FT_INT32] = PT_I32,
    };
    return types[type];
}

PtValue compat_field_value(field_info *field)
{
    fvalue_t *value = &field->value;
    enum ftenum type = field->hfinfo->type;
    if (IS_FT_UINT32(type))
        return pt_unsigned(integer_type(type), fvalue_get_uinteger(value));
    if (IS_FT_INT32(type))
        return pt_signed(integer_type(type), fvalue_get_sinteger(value));
    if (IS_FT_UINT64(type))
        return pt_unsigned(PT_U64, fvalue_get_uinteger64(value));
    if (IS_FT_INT64(type))
        return pt_signed(PT_I64, fvalue_get_sinteger64(value));
    if (IS_FT_STRING(type))
        return pt_string(pt_text(fvalue_get_string(value)));
    if (IS_FT_TIME(type))
        return time_value(fvalue_get_time(value), type == FT_ABSOLUTE_TIME);
    if (type == FT_BOOLEAN)
        return pt_bool(fvalue_get_uinteger64(value) != 0);
    if (type == FT_FLOAT || type == FT_DOUBLE)
        return pt_real(type == FT_FLOAT ? PT_F32 : PT_F64, fvalue_get_floating(value));
    if ((type == FT_BYTES || type == FT_UINT_BYTES) && value->value.bytes)
        return pt_opaque((PtBytes){value->value.bytes->data, value->value.bytes->len});
    return (PtValue){.type = PT_NULL};
}

int compat_call_can_dissector(dissector_handle_t handle, uint32_t id, tvbuff_t *bytes,
                              packet_info *packet, proto_tree *tree)
{
    struct can_info can = {.id = id, .len = tvb_reported_length(bytes)};
    return call_dissector_only(handle, bytes, packet, tree, &can);
}
