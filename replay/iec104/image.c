#include "replay/iec104/image.h"

enum { M_IT_NA_1 = 15, LARGEST_VALUE = 5, MOST_OBJECTS = 127 };

typedef struct Point {
    uint64_t key;
    int32_t station;
    uint32_t address;
    uint8_t type_id;
    uint8_t elements[LARGEST_VALUE];
} Point;

struct Iec104Image {
    GHashTable *points;
};

/* Interrogations are answered without time tags. Protection events have no such form. */
static uint8_t untagged_type(uint8_t id)
{
    static const uint8_t types[] = {
        [1] = 1,   [2] = 1,   [30] = 1,  [3] = 3,   [4] = 3,   [31] = 3,  [5] = 5,
        [6] = 5,   [32] = 5,  [7] = 7,   [8] = 7,   [33] = 7,  [9] = 9,   [10] = 9,
        [34] = 9,  [11] = 11, [12] = 11, [35] = 11, [13] = 13, [14] = 13, [36] = 13,
        [15] = 15, [16] = 15, [37] = 15, [20] = 20, [21] = 21,
    };
    return id < G_N_ELEMENTS(types) ? types[id] : 0;
}

Iec104Image *pt_iec104_image_new(void)
{
    Iec104Image *image = g_new(Iec104Image, 1);
    image->points = pt_iec104_table_new(g_free);
    return image;
}

void pt_iec104_image_free(Iec104Image *image)
{
    g_hash_table_unref(image->points);
    g_free(image);
}

void pt_iec104_image_take(Iec104Image *image, const Iec104Asdu *asdu, bool only_new)
{
    uint8_t type_id = untagged_type(asdu->type_id);
    Iec104Object object;
    for (size_t i = 0; type_id && pt_iec104_object(asdu, i, &object); i++) {
        uint64_t key = pt_iec104_point_key(asdu->station, object.address);
        Point *point = g_hash_table_lookup(image->points, &key);
        if (point && only_new)
            continue;
        if (!point) {
            point = g_new(Point, 1);
            *point = (Point){.key = key, .station = asdu->station, .address = object.address};
            g_hash_table_add(image->points, point);
        }
        point->type_id = type_id;
        memcpy(point->elements, object.elements.data, pt_iec104_type(type_id)->size);
    }
}

static void add_point(GPtrArray *out, const Point *point)
{
    size_t size = pt_iec104_type(point->type_id)->size;
    GByteArray *asdu = out->len > 0 ? out->pdata[out->len - 1] : NULL;
    if (!asdu || asdu->data[0] != point->type_id || asdu->data[1] == MOST_OBJECTS ||
        asdu->len + pt_iec104_sizes.address + size > IEC104_LARGEST_ASDU) {
        asdu = g_byte_array_new();
        pt_add_u8(asdu, point->type_id);
        pt_add_zeroes(asdu, 1U + pt_iec104_sizes.cause + pt_iec104_sizes.station);
        pt_iec104_set_station(asdu, point->station);
        g_ptr_array_add(out, asdu);
    }
    uint32_t address = GUINT32_TO_LE(point->address);
    asdu->data[1]++;
    pt_add(asdu, &address, pt_iec104_sizes.address);
    pt_add(asdu, point->elements, size);
}

void pt_iec104_image_read(const Iec104Image *image, int32_t station, uint32_t address,
                          GPtrArray *out)
{
    uint64_t key = pt_iec104_point_key(station, address);
    const Point *point = g_hash_table_lookup(image->points, &key);
    if (point)
        add_point(out, point);
}

static int by_type_and_address(const void *first, const void *second)
{
    const Point *a = first;
    const Point *b = second;
    return a->type_id != b->type_id ? a->type_id - b->type_id
                                    : (a->key > b->key) - (a->key < b->key);
}

void pt_iec104_image_list(const Iec104Image *image, int32_t station, bool counters, GPtrArray *out)
{
    g_autoptr(GList) points =
        g_list_sort(g_hash_table_get_keys(image->points), by_type_and_address);
    for (const GList *each = points; each; each = each->next) {
        const Point *point = each->data;
        if (point->station == station && (point->type_id == M_IT_NA_1) == counters)
            add_point(out, point);
    }
}
