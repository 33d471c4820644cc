#include "stats/report/inventory.h"
#include "stats/groups.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { MOST_CONVERSATIONS = 2000, MOST_NAMES = 32, LONGEST_FACT = 200, SORT_BITS = 20 };

typedef struct Device {
    const PtDevice *device;
    uint64_t records;
    GPtrArray *protos, *stations, *facts; /* each of distinct strings */
    int32_t last_station;
} Device;

typedef struct Conversation {
    PtAddress client;
    const PtDevice *device;
    const char *proto;
    uint64_t records, reads, writes, failures;
} Conversation;

struct PtInventory {
    GHashTable *devices, *conversations;
    Conversation others;
    uint8_t sorts_seen[1 << SORT_BITS >> 3];
};

static guint hash_conversation(gconstpointer data)
{
    const Conversation *conversation = data;
    return pt_address_hash(&conversation->client) ^ conversation->device->index * 31;
}

static gboolean same_conversation(gconstpointer first, gconstpointer second)
{
    const Conversation *a = first;
    const Conversation *b = second;
    return a->device == b->device && pt_address_equal(&a->client, &b->client) &&
           strcmp(a->proto, b->proto) == 0;
}

static void free_device(void *data)
{
    Device *device = data;
    g_ptr_array_unref(device->protos);
    g_ptr_array_unref(device->stations);
    g_ptr_array_unref(device->facts);
    g_free(device);
}

PtInventory *pt_inventory_new(void)
{
    PtInventory *inventory = g_new0(PtInventory, 1);
    inventory->devices = g_hash_table_new_full(NULL, NULL, NULL, free_device);
    inventory->conversations =
        g_hash_table_new_full(hash_conversation, same_conversation, g_free, NULL);
    return inventory;
}

void pt_inventory_free(PtInventory *inventory)
{
    g_hash_table_unref(inventory->devices);
    g_hash_table_unref(inventory->conversations);
    g_free(inventory);
}

static void add_name(GPtrArray *names, const char *name)
{
    if (names->len <= MOST_NAMES && !g_ptr_array_find_with_equal_func(names, name, g_str_equal, 0))
        g_ptr_array_add(names, g_strdup(names->len < MOST_NAMES ? name : "..."));
}

static Device *device_of(PtInventory *inventory, const PtRecord *record)
{
    Device *device = g_hash_table_lookup(inventory->devices, record->device);
    if (!device) {
        device = g_new(Device, 1);
        *device = (Device){.device = record->device,
                           .protos = g_ptr_array_new_with_free_func(g_free),
                           .stations = g_ptr_array_new_with_free_func(g_free),
                           .facts = g_ptr_array_new_with_free_func(g_free),
                           .last_station = PT_NO_STATION};
        g_hash_table_insert(inventory->devices, (PtDevice *)record->device, device);
    }
    return device;
}

static Conversation *conversation_of(PtInventory *inventory, const PtRecord *record)
{
    Conversation key = {
        .client = pt_host_of(&record->client), .device = record->device, .proto = record->proto};
    Conversation *conversation = g_hash_table_lookup(inventory->conversations, &key);
    if (conversation)
        return conversation;
    if (g_hash_table_size(inventory->conversations) == MOST_CONVERSATIONS)
        return &inventory->others;
    conversation = g_memdup2(&key, sizeof key);
    g_hash_table_add(inventory->conversations, conversation);
    return conversation;
}

static bool is_of_a_new_sort(PtInventory *inventory, const PtRecord *record)
{
    uint64_t hash = pt_hash(pt_hash(g_str_hash(record->op), record->device->index), record->topic);
    size_t bit = (size_t)(pt_hash(hash, record->status) >> (64 - SORT_BITS));
    bool is_new = !(inventory->sorts_seen[bit / 8] >> bit % 8 & 1);
    inventory->sorts_seen[bit / 8] |= (uint8_t)(1 << bit % 8);
    return is_new;
}

bool pt_inventory_add(PtInventory *inventory, const PtRecord *record)
{
    Device *device = device_of(inventory, record);
    device->records++;
    add_name(device->protos, record->proto);
    if (record->station != device->last_station && record->station != PT_NO_STATION) {
        char number[16];
        g_snprintf(number, sizeof number, "%" PRId32, record->station);
        add_name(device->stations, number);
        device->last_station = record->station;
    }
    Conversation *conversation = conversation_of(inventory, record);
    conversation->records++;
    conversation->reads += record->access == PT_READ;
    conversation->writes += record->access == PT_WRITE;
    conversation->failures += record->status != PT_OK;
    return is_of_a_new_sort(inventory, record);
}

static void add_fact(Device *device, const PtField *field)
{
    if (!field->key || field->value.type == PT_NULL)
        return;
    g_autoptr(GString) value = g_string_new(NULL);
    pt_put_value(value, &field->value);
    g_autoptr(GString) fact = g_string_new(field->key);
    g_strdelimit(fact->str, "_", ' ');
    g_string_append(fact, ": ");
    pt_put_printable(fact, (PtBytes){(const uint8_t *)value->str, MIN(value->len, LONGEST_FACT)});
    if (value->len > 0)
        add_name(device->facts, fact->str);
}

void pt_inventory_identify(PtInventory *inventory, const PtRecord *record,
                           const PtDescription *description)
{
    size_t depth = 0; /* inside an identity */
    for (size_t i = 0; i < description->field_count; i++) {
        const PtField *field = &description->fields[i];
        if (depth == 0)
            depth = field->kind == PT_FIELD_OBJECT && g_strcmp0(field->key, "identity") == 0;
        else if (field->kind == PT_FIELD_VALUE)
            add_fact(device_of(inventory, record), field);
        else
            depth = field->kind == PT_FIELD_END ? depth - 1 : depth + 1;
    }
}

static void add_list(PtTable *table, const GPtrArray *names, const char *separator)
{
    g_autoptr(GString) list = g_string_new(NULL);
    for (size_t i = 0; i < names->len; i++)
        g_string_append_printf(list, "%s%s", i ? separator : "", (const char *)names->pdata[i]);
    pt_table_add(table, "%s", list->str);
}

static int compare_devices(gconstpointer a, gconstpointer b)
{
    return pt_device_compare(((const Device *)a)->device, ((const Device *)b)->device);
}

PtTable *pt_inventory_devices(const PtInventory *inventory)
{
    PtTable *table = pt_table_new(NULL);
    static const char *const headings[] = {"device",   "MAC",     "protocols",
                                           "stations", "records", "identity"};
    for (size_t i = 0; i < G_N_ELEMENTS(headings); i++)
        pt_table_add_column(table, headings[i], strcmp(headings[i], "records") == 0);
    g_autoptr(GList) all =
        g_list_sort(g_hash_table_get_values(inventory->devices), compare_devices);
    for (const GList *each = all; each; each = each->next) {
        const Device *device = each->data;
        const PtAddress *mac = &device->device->mac;
        pt_table_add(table, "%s", device->device->name);
        pt_table_add(table, "%s", mac->family == PT_MAC ? PT_ADDRESS_TEXT(mac) : "");
        add_list(table, device->protos, ", ");
        add_list(table, device->stations, ", ");
        pt_table_add(table, "%" PRIu64, device->records);
        add_list(table, device->facts, " · ");
    }
    return table;
}

static int compare_conversations(gconstpointer first, gconstpointer second)
{
    const Conversation *a = first;
    const Conversation *b = second;
    int order = memcmp(&a->client, &b->client, sizeof a->client);
    order = order ? order : pt_device_compare(a->device, b->device);
    return order ? order : strcmp(a->proto, b->proto);
}

static void add_conversation(PtTable *table, const Conversation *conversation)
{
    const uint64_t counts[] = {conversation->records, conversation->reads, conversation->writes,
                               conversation->failures};
    bool is_one = conversation->device;
    pt_table_add(table, "%s", is_one ? PT_ADDRESS_TEXT(&conversation->client) : "all others");
    pt_table_add(table, "%s", is_one ? conversation->device->name : "");
    pt_table_add(table, "%s", is_one ? conversation->proto : "");
    for (size_t i = 0; i < G_N_ELEMENTS(counts); i++)
        pt_table_add(table, "%" PRIu64, counts[i]);
}

PtTable *pt_inventory_conversations(const PtInventory *inventory)
{
    enum { NAMES = 3 };
    static const char *const headings[] = {"client", "device", "protocol", "records",
                                           "reads",  "writes", "not ok"};
    PtTable *table = pt_table_new(NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(headings); i++)
        pt_table_add_column(table, headings[i], i >= NAMES);
    g_autoptr(GList) all =
        g_list_sort(g_hash_table_get_keys(inventory->conversations), compare_conversations);
    for (const GList *each = all; each; each = each->next)
        add_conversation(table, each->data);
    if (inventory->others.records > 0)
        add_conversation(table, &inventory->others);
    return table;
}
