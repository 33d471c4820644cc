/* Reads a mapping file. Sections are taken in order, so a name must be defined above its use. */
#include "dissect/mapping/internal.h"

enum { VERSION = 1 };

typedef struct Slot {
    const char *name;
    size_t offset;
    bool is_text;
} Slot;

#define VALUE(type, member) #member, offsetof(type, member), false
#define TEXT(type, member) #member, offsetof(type, member), true

static const Slot framing_slots[] = {
    {VALUE(Framing, starts)},         {VALUE(Framing, length)},         {VALUE(Framing, ignore)},
    {VALUE(Framing, sent_by_client)}, {VALUE(Framing, sent_by_server)}, {0},
};

static const Slot joining_slots[] = {
    {VALUE(Joining, when)},
    {VALUE(Joining, first)},
    {VALUE(Joining, last)},
    {VALUE(Joining, sequence)},
    {VALUE(Joining, header)},
    {VALUE(Joining, key)},
    {0},
};

static const Slot message_slots[] = {
    {VALUE(MessageRule, when)},          {TEXT(MessageRule, op)},
    {TEXT(MessageRule, access)},         {TEXT(MessageRule, key)},
    {VALUE(MessageRule, station)},       {TEXT(MessageRule, subject)},
    {VALUE(MessageRule, related_frame)}, {VALUE(MessageRule, error)},
    {TEXT(MessageRule, error_name)},     {VALUE(MessageRule, malformed)},
    {TEXT(MessageRule, from)},           {VALUE(MessageRule, client)},
    {VALUE(MessageRule, server)},        {VALUE(MessageRule, cycle)},
    {VALUE(MessageRule, greeting)},      {0},
};

static const Slot point_slots[] = {
    {VALUE(PointRule, each)},          {VALUE(PointRule, beside)}, {VALUE(PointRule, when)},
    {TEXT(PointRule, address)},        {VALUE(PointRule, value)},  {TEXT(PointRule, type)},
    {VALUE(PointRule, little_endian)}, {VALUE(PointRule, time)},   {0},
};

static bool read_slot(PtMapping *mapping, const PtKey *key, const Slot *slots, void *rule,
                      const char *other_keys, GError **error)
{
    for (const Slot *slot = slots; slot->name; slot++) {
        if (!pt_same_word(key->name, slot->name))
            continue;
        const Expression **place = (const Expression **)((char *)rule + slot->offset);
        *place = slot->is_text ? pt_expression_parse_text(&mapping->words, key, error)
                               : pt_expression_parse(&mapping->words, key, error);
        return *place != NULL;
    }
    g_autoptr(GString) known = g_string_new(NULL);
    for (const Slot *slot = slots; slot->name; slot++)
        g_string_append_printf(known, "%s%s", known->len ? ", " : "", slot->name);
    return PT_FAIL_IN(error, key, "there is no key '%s' here; there are %s%s", key->name,
                      known->str, other_keys);
}

static bool read_slots(PtMapping *mapping, const PtSection *section, const Slot *slots, void *rule,
                       GError **error)
{
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        if (!read_slot(mapping, key, slots, rule, "", error))
            return false;
    }
    return true;
}

static bool read_ports(PtProtocol *protocol, const PtKey *key, PtTransport transport,
                       GError **error)
{
    if (!key)
        return true;
    protocol->transports |= transport;
    g_auto(GStrv) words = g_strsplit_set(key->value, ", \t", -1);
    for (char **word = words; *word; word++) {
        PtKey one = {key->name, *word, key->file, key->line};
        int64_t port = 0;
        if (**word && !pt_key_integer(&one, 1, UINT16_MAX, &port, error))
            return false;
        size_t place = 0;
        while (place < PT_MAX_PORTS && protocol->ports[place] && protocol->ports[place] != port)
            place++;
        if (place == PT_MAX_PORTS)
            return PT_FAIL_IN(error, key, "a mapping can have only %d ports", PT_MAX_PORTS);
        protocol->ports[place] = (uint16_t)port;
    }
    return true;
}

static bool read_head(PtMapping *mapping, const PtSection *section, GError **error)
{
    static const char *const known[] = {"version", "title",     "dissector", "tcp", "udp",
                                        "can",     "ethertype", "link_type", NULL};
    PtProtocol *protocol = &mapping->protocol;
    const PtKey *title = pt_section_key(section, "title");
    const PtKey *dissector = pt_section_key(section, "dissector");
    bool on_can = false;
    int64_t ethertype = 0, link_type = 0;
    if (!pt_section_check_keys(section, known, error) ||
        !read_ports(protocol, pt_section_key(section, "tcp"), PT_TCP, error) ||
        !read_ports(protocol, pt_section_key(section, "udp"), PT_UDP, error) ||
        !pt_key_boolean(pt_section_key(section, "can"), &on_can, error) ||
        !pt_key_integer(pt_section_key(section, "ethertype"), 0x600, 0xffff, &ethertype, error) ||
        !pt_key_integer(pt_section_key(section, "link_type"), 1, 0xffff, &link_type, error))
        return false;
    protocol->title = title ? title->value : protocol->title;
    mapping->dissector = dissector ? dissector->value : mapping->dissector;
    protocol->transports |= (on_can ? PT_CAN : 0U) | (ethertype ? PT_ETHERNET : 0U);
    protocol->ethertype = (uint16_t)ethertype;
    protocol->link_type = (int)link_type;
    return true;
}

static bool read_definitions(PtMapping *mapping, const PtSection *section, bool are_texts,
                             GError **error)
{
    Vocabulary *words = &mapping->words;
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        const Expression *meaning = are_texts ? pt_expression_parse_text(words, key, error)
                                              : pt_expression_parse(words, key, error);
        if (!meaning)
            return false;
        if (pt_find_function(key->name) ||
            !g_hash_table_insert(words->defined, (char *)key->name, (void *)meaning))
            return PT_FAIL_IN(error, key, "the name '%s' is taken", key->name);
    }
    return true;
}

static bool read_table(PtMapping *mapping, const PtSection *section, GError **error)
{
    if (!*section->name || pt_find_function(section->name) ||
        g_hash_table_contains(mapping->words.tables, section->name))
        return PT_FAIL_IN(error, section, "a table needs a name of its own");
    GHashTable *table = pt_number_table_new(NULL);
    g_hash_table_insert(mapping->words.tables, (char *)section->name, table);
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        g_auto(GStrv) codes = g_strsplit_set(key->name, ", \t", -1);
        for (char **code = codes; *code; code++) {
            int64_t number;
            if (pt_parse_integer(*code, &number))
                pt_number_table_put(table, number, (char *)key->value);
            else if (**code)
                return PT_FAIL_IN(error, key, "'%s' is not a whole number", *code);
        }
    }
    return true;
}

static const char *after(const PtKey *key, const char *prefix)
{
    return g_str_has_prefix(key->name, prefix) ? key->name + strlen(prefix) : NULL;
}

/* A message's own takes the place of a default. */
static void set_detail(GArray *details, Named detail)
{
    guint index = 0;
    while (index < details->len &&
           strcmp(g_array_index(details, Named, index).name, detail.name) != 0)
        index++;
    g_array_set_size(details, MAX(details->len, index + 1));
    g_array_index(details, Named, index) = detail;
}

static bool read_message_key(PtMapping *mapping, const PtKey *key, MessageRule *rule,
                             GError **error)
{
    static const char *const kinds[] = {"request", "reply",  "reply_or_event",
                                        "event",   "cyclic", NULL};
    Vocabulary *words = &mapping->words;
    if (pt_same_word(key->name, "kind")) {
        unsigned kind = EVENT;
        bool is_known = pt_key_choice(key, kinds, &kind, error);
        rule->kind = (MessageKind)kind;
        return is_known;
    }
    if (after(key, "keep.")) {
        uint32_t index = pt_vocabulary_index(words, words->kept, after(key, "keep."));
        if (index >= MOST_KEPT)
            return PT_FAIL_IN(error, key, "a mapping can keep only %d numbers", MOST_KEPT);
        return (rule->keep[index] = pt_expression_parse(words, key, error)) != NULL;
    }
    if (!after(key, "detail.") && !after(key, "content."))
        return read_slot(mapping, key, message_slots, rule,
                         ", kind, detail.NAME, content.NAME, keep.NAME", error);
    Named detail = {strchr(key->name, '.') + 1, pt_expression_parse(words, key, error)};
    set_detail(after(key, "detail.") ? rule->details : rule->content, detail);
    return detail.expression != NULL;
}

static void clear_message_rule(void *data)
{
    MessageRule *rule = data;
    g_array_unref(rule->details);
    g_array_unref(rule->content);
}

static bool read_message_keys(PtMapping *mapping, const PtSection *section, MessageRule *rule,
                              GError **error)
{
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        bool is_read =
            pt_same_word(key->name, "memory") && pt_same_word(section->kind, "defaults")
                ? (mapping->memory = pt_expression_parse(&mapping->words, key, error)) != NULL
                : read_message_key(mapping, key, rule, error);
        if (!is_read)
            return false;
    }
    return true;
}

/* A rule starts as a copy of the defaults. */
static bool read_message(PtMapping *mapping, const PtSection *section, const MessageRule *defaults,
                         GError **error)
{
    MessageRule rule = *defaults;
    rule.details = g_array_copy(defaults->details);
    rule.content = g_array_copy(defaults->content);
    bool is_read = read_message_keys(mapping, section, &rule, error);
    g_array_append_val(mapping->messages, rule);
    return is_read;
}

static bool names_fields(const Expression *names)
{
    while (names->operation == OP_OTHERWISE && operand(names, 1)->operation == OP_FIELD)
        names = operand(names, 0);
    return names->operation == OP_FIELD;
}

static bool read_point(PtMapping *mapping, const PtSection *section, GError **error)
{
    PointRule rule = {0};
    size_t flags = 0;
    for (const PtKey *key = section->keys; key < section->keys + section->key_count; key++) {
        if (!after(key, "quality.")) {
            if (!read_slot(mapping, key, point_slots, &rule, ", quality.NAME", error))
                return false;
            continue;
        }
        if (flags == MOST_QUALITY_FLAGS)
            return PT_FAIL_IN(error, key, "a point can have only %d flags", MOST_QUALITY_FLAGS);
        rule.quality_names[flags] = after(key, "quality.");
        if (!(rule.quality[flags++] = pt_expression_parse(&mapping->words, key, error)))
            return false;
    }
    if (!rule.address || !rule.value)
        return PT_FAIL_IN(error, section, "a point needs an address and a value");
    if ((rule.each && !names_fields(rule.each)) ||
        (rule.beside && rule.beside->operation != OP_FIELD))
        return PT_FAIL_IN(error, section,
                          "each takes fields joined by ??, and beside takes one field");
    g_array_append_val(mapping->points, rule);
    return true;
}

static bool read_section(PtMapping *mapping, const PtSection *section, MessageRule *defaults,
                         GError **error)
{
    const char *kind = section->kind;
    if (pt_same_word(kind, "mapping") || !*kind)
        return read_head(mapping, section, error);
    if (pt_same_word(kind, "define") || pt_same_word(kind, "text"))
        return read_definitions(mapping, section, pt_same_word(kind, "text"), error);
    if (pt_same_word(kind, "table"))
        return read_table(mapping, section, error);
    if (pt_same_word(kind, "framing"))
        return read_slots(mapping, section, framing_slots, &mapping->framing, error);
    if (pt_same_word(kind, "parts"))
        return read_slots(mapping, section, joining_slots, &mapping->joining, error) &&
               (mapping->joining.last || PT_FAIL_IN(error, section, "parts need the key 'last'"));
    if (pt_same_word(kind, "defaults"))
        return read_message_keys(mapping, section, defaults, error);
    if (pt_same_word(kind, "message"))
        return read_message(mapping, section, defaults, error);
    if (pt_same_word(kind, "point"))
        return read_point(mapping, section, error);
    return PT_FAIL_IN(error, section,
                      "there is no section [%s]; there are mapping, define, text, table, framing, "
                      "parts, defaults, message and point",
                      kind);
}

bool pt_mapping_read_sections(PtMapping *mapping, GError **error)
{
    g_array_set_clear_func(mapping->messages, clear_message_rule);
    const PtKeyFile *file = mapping->file;
    MessageRule defaults = {.kind = EVENT,
                            .details = g_array_new(false, false, sizeof(Named)),
                            .content = g_array_new(false, false, sizeof(Named))};
    bool ok = pt_key_file_check_version(file, "mapping", VERSION, error);
    for (size_t i = 0; ok && i < file->section_count; i++)
        ok = read_section(mapping, &file->sections[i], &defaults, error);
    clear_message_rule(&defaults);
    if (ok && !mapping->protocol.transports && !mapping->protocol.link_type)
        return pt_fail(error, "%s: [mapping] needs tcp, udp, can, ethertype or link_type",
                       file->name);
    return ok && (mapping->messages->len > 0 ||
                  pt_fail(error, "%s: a mapping needs a [message] section", file->name));
}
