/* The rows of `values`: one for each value of a point. */
#ifndef CLI_VALUE_FORMATS_H
#define CLI_VALUE_FORMATS_H

#include "cli/output.h"

typedef struct Reading {
    const PtRecord *record;
    const PtPoint *point;
    const PtStamp *at; /* of the message that carried the value */
} Reading;

typedef struct ValueWriter ValueWriter;

/* The first member of each format's own structure. Free it with its `free`. */
struct ValueWriter {
    Output *output;
    bool shows_status;
    const PtStamp *start; /* the first frame, once there is a reading */
    void (*add)(ValueWriter *writer, const Reading *reading);
    bool (*finish)(ValueWriter *writer, GError **error); /* optional */
    void (*free)(void *writer);
};

/* Each takes the first three members from `settings`. */
ValueWriter *value_table_new(ValueWriter settings);
ValueWriter *value_json_new(ValueWriter settings);
ValueWriter *value_csv_new(ValueWriter settings);
ValueWriter *value_influx_new(ValueWriter settings);
/* value_wide.c */
ValueWriter *value_wide_new(ValueWriter settings, GError **error);

#endif
