/* One row a record. Points and details vary in number, so each is one cell of JSON. */
#include "cli/record_formats.h"

#include <plctrace/text.h>

void put_record_csv_header(GString *out)
{
    g_string_append(out, "proto,kind,op,access,client,server,device,station,from,time,frame,"
                         "reply_frame,related_frame,latency_ns,status,error_code,error_name,"
                         "points,detail\n");
}

static void put_text(GString *out, const char *text)
{
    pt_put_csv(out, pt_text(text ? text : ""));
    g_string_append_c(out, ',');
}

static void put_number(GString *out, bool known, uint64_t number)
{
    if (known)
        pt_put_uint(out, number);
    g_string_append_c(out, ',');
}

/* Turns what was written from `start` on into one cell. */
static void quote_from(GString *out, size_t start)
{
    g_autofree char *json = g_strdup(out->str + start);
    pt_put_csv(g_string_truncate(out, start), pt_text(json));
}

void put_record_csv(GString *out, const PtRecord *record, const PtDescription *description)
{
    put_text(out, record->proto);
    put_text(out, pt_kind_name(record->kind));
    put_text(out, record->op);
    put_text(out, pt_access_name(record->access));
    put_text(out, PT_ADDRESS_TEXT(&record->client));
    put_text(out, PT_ADDRESS_TEXT(&record->server));
    put_text(out, record->device->name);
    put_number(out, record->station != PT_NO_STATION, (uint64_t)record->station);
    put_text(out, pt_role_name(record->from));
    pt_put_time(out, record->at.time_ns);
    g_string_append_c(out, ',');
    put_number(out, true, record->at.frame);
    put_number(out, record->reply_at.frame > 0, record->reply_at.frame);
    put_number(out, record->related_frame > 0, record->related_frame);
    put_number(out, record->latency_ns != PT_NO_TIME, (uint64_t)record->latency_ns);
    put_text(out, pt_status_name(record->status));
    put_number(out, record->error_name != NULL, record->error_code);
    put_text(out, record->error_name);

    size_t start = out->len;
    put_points_json(out, description);
    quote_from(out, start);
    g_string_append_c(out, ',');
    start = out->len;
    pt_put_json_fields(out, description->fields, description->field_count);
    quote_from(out, start);
    g_string_append_c(out, '\n');
}
