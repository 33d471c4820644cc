#include "replay/enip/memory.h"

#include "dissect/enip/pccc.h"

enum { LARGEST_BLOCK = 2 * 1024 * 1024, MOST_BYTES = 64 * 1024 * 1024, REPLY_HEADER_SIZE = 4 };

/* A tag, an attribute or a data file. Of an array, only some elements may be known. */
typedef struct Block {
    GByteArray *bytes, *known;
    uint8_t type[4];
    size_t type_size, element_size;
} Block;

struct EnipMemory {
    GHashTable *blocks; /* by name */
    size_t size;
};

/* A range of a block, which is NULL if there is none of that name. */
typedef struct Place {
    Block *block;
    size_t offset, size;
} Place;

static void free_block(void *data)
{
    Block *block = data;
    g_byte_array_unref(block->bytes);
    g_byte_array_unref(block->known);
    g_free(block);
}

EnipMemory *pt_enip_memory_new(void)
{
    EnipMemory *memory = g_new0(EnipMemory, 1);
    memory->blocks = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_block);
    return memory;
}

void pt_enip_memory_free(EnipMemory *memory)
{
    g_hash_table_unref(memory->blocks);
    g_free(memory);
}

/* Takes over the name. */
static Block *block_named(EnipMemory *memory, char *name, bool make)
{
    Block *block = g_hash_table_lookup(memory->blocks, name);
    if (block || !make) {
        g_free(name);
        return block;
    }
    block = g_new(Block, 1);
    *block = (Block){.bytes = g_byte_array_new(), .known = g_byte_array_new()};
    g_hash_table_insert(memory->blocks, name, block);
    return block;
}

static bool store(EnipMemory *memory, Block *block, size_t offset, PtBytes data)
{
    size_t old_size = block->bytes->len;
    size_t size = MAX(old_size, offset + data.size);
    if (offset > LARGEST_BLOCK || size > LARGEST_BLOCK ||
        memory->size + size - old_size > MOST_BYTES)
        return false;
    memory->size += size - old_size;
    pt_add_zeroes(block->bytes, size - old_size);
    pt_add_zeroes(block->known, size - old_size);
    pt_set(block->bytes, offset, data.data, data.size);
    if (data.size > 0)
        memset(block->known->data + offset, true, data.size);
    return true;
}

static bool is_known(Place place)
{
    return place.block && place.size > 0 && place.offset <= place.block->known->len &&
           place.size <= place.block->known->len - place.offset &&
           !memchr(place.block->known->data + place.offset, false, place.size);
}

/* Attributes */

static char *attribute_name(CipTarget target)
{
    return g_strdup_printf("@%u/%u/%u", target.class_id, target.instance, target.attribute);
}

void pt_enip_memory_set_attribute(EnipMemory *memory, CipTarget target, PtBytes value)
{
    pt_add_bytes(g_byte_array_set_size(block_named(memory, attribute_name(target), true)->bytes, 0),
                 value);
}

PtBytes pt_enip_memory_attribute(const EnipMemory *memory, CipTarget target)
{
    g_autofree char *name = attribute_name(target);
    const Block *block = target.is_symbolic ? NULL : g_hash_table_lookup(memory->blocks, name);
    return block ? pt_built(block->bytes) : (PtBytes){0};
}

void pt_enip_memory_set_identity(EnipMemory *memory, PtBytes attributes)
{
    static const uint8_t sizes[] = {2, 2, 2, 2, 2, 4};
    enum { NAME_OFFSET = 14 };
    if (attributes.size <= NAME_OFFSET ||
        attributes.size <= NAME_OFFSET + (size_t)attributes.data[NAME_OFFSET])
        return;
    attributes.size = NAME_OFFSET + 1U + attributes.data[NAME_OFFSET];
    pt_enip_memory_set_attribute(memory, pt_cip_identity_target(0), attributes);
    PtCursor in = pt_cursor(attributes);
    for (uint32_t id = 1; pt_left(&in) > 0; id++)
        pt_enip_memory_set_attribute(memory, pt_cip_identity_target(id),
                                     id <= sizeof sizes ? pt_take(&in, sizes[id - 1])
                                                        : pt_rest(&in));
}

static void answer_attribute(EnipMemory *memory, const CipRequest *request, bool reads, size_t room,
                             GByteArray *out)
{
    PtBytes value = pt_enip_memory_attribute(memory, request->target);
    uint8_t status = CIP_SUCCESS;
    if (value.size == 0)
        status = request->target.has_attribute ? CIP_ATTRIBUTE_NOT_SUPPORTED
                                               : CIP_PATH_DESTINATION_UNKNOWN;
    else if (reads && value.size + REPLY_HEADER_SIZE > room)
        status = CIP_REPLY_TOO_LARGE;
    else if (!reads && request->data.size != value.size)
        status = request->data.size < value.size ? CIP_NOT_ENOUGH_DATA : CIP_TOO_MUCH_DATA;
    pt_cip_put_status(out, request->service, status, 0);
    if (status == CIP_SUCCESS && reads)
        pt_add_bytes(out, value);
    else if (status == CIP_SUCCESS)
        pt_enip_memory_set_attribute(memory, request->target, request->data);
}

/* Tags */

/* The same for every way to spell the path, and in any letter case, as in a controller. */
static char *tag_name(const CipRequest *request, uint32_t *index)
{
    GString *name = g_string_new("tag");
    PtCursor in = pt_cursor(pt_cip_path_array(request->path, index));
    for (CipSegment segment; pt_cip_segment(&in, &segment);) {
        g_string_append_printf(name, "/%u:%u:", segment.kind, segment.value);
        for (size_t i = 0; i < segment.bytes.size && segment.bytes.data[i]; i++)
            g_string_append_c(name, g_ascii_tolower((char)segment.bytes.data[i]));
    }
    return g_string_free(name, false);
}

static void learn_tag(EnipMemory *memory, const CipRequest *request, bool reads,
                      const CipReply *reply)
{
    CipTagAccess tag;
    if (!pt_cip_parse_tag_access(request, &tag))
        return;
    if (reads) {
        PtCursor in = pt_cursor(reply->data);
        tag.type = pt_cip_tag_type(&in);
        tag.values = pt_rest(&in);
    }
    /* A structure's size shows only where one whole reply holds all its elements. */
    size_t size = tag.type.size;
    if (size == 0 && tag.offset == 0 && tag.count > 0 && reply->status == CIP_SUCCESS &&
        request->service != CIP_WRITE_TAG_FRAGMENTED)
        size = tag.values.size / tag.count;
    if (size == 0 || tag.type.code.size == 0)
        return;
    uint32_t index;
    Block *block = block_named(memory, tag_name(request, &index), true);
    block->element_size = size;
    block->type_size = tag.type.code.size;
    memcpy(block->type, tag.type.code.data, block->type_size);
    store(memory, block, index * size + tag.offset, tag.values);
}

static void read_tag(const CipRequest *request, Place place, size_t room, GByteArray *out)
{
    const Block *block = place.block;
    size_t overhead = REPLY_HEADER_SIZE + block->type_size;
    size_t fitting = room > overhead ? room - overhead : 0;
    if (block->element_size > 0 && fitting >= block->element_size)
        fitting -= fitting % block->element_size;
    if (!is_known(place)) {
        pt_cip_put_status(out, request->service, CIP_GENERAL_ERROR, CIP_BEYOND_END_OF_TAG);
        return;
    }
    pt_cip_put_status(out, request->service,
                      place.size > fitting ? CIP_PARTIAL_TRANSFER : CIP_SUCCESS, 0);
    pt_add(out, block->type, block->type_size);
    pt_add(out, block->bytes->data + place.offset, MIN(place.size, fitting));
}

static void write_tag(EnipMemory *memory, const CipRequest *request, const CipTagAccess *tag,
                      Place place, GByteArray *out)
{
    Block *block = place.block;
    uint8_t service = request->service;
    if (!pt_bytes_equal(tag->type.code, (PtBytes){block->type, block->type_size}))
        pt_cip_put_status(out, service, CIP_GENERAL_ERROR, CIP_WRONG_TAG_TYPE);
    else if (service == CIP_WRITE_TAG && tag->values.size < place.size)
        pt_cip_put_status(out, service, CIP_NOT_ENOUGH_DATA, 0);
    else if (!store(memory, block, place.offset,
                    (PtBytes){tag->values.data, MIN(tag->values.size, place.size)}))
        pt_cip_put_status(out, service, CIP_GENERAL_ERROR, CIP_BEYOND_END_OF_TAG);
    else
        pt_cip_put_status(out, service, CIP_SUCCESS, 0);
}

static void modify_tag(const CipRequest *request, Place place, GByteArray *out)
{
    PtCursor in = pt_cursor(request->data);
    place.size = pt_le16(&in);
    PtBytes or_mask = pt_take(&in, place.size);
    PtBytes and_mask = pt_take(&in, place.size);
    if (!pt_ok(&in) || !is_known(place)) {
        pt_cip_put_status(out, request->service, CIP_GENERAL_ERROR, CIP_BEYOND_END_OF_TAG);
        return;
    }
    uint8_t *bytes = place.block->bytes->data + place.offset;
    for (size_t i = 0; i < place.size; i++)
        bytes[i] = (bytes[i] | or_mask.data[i]) & and_mask.data[i];
    pt_cip_put_status(out, request->service, CIP_SUCCESS, 0);
}

static void answer_tag(EnipMemory *memory, const CipRequest *request, const CipService *service,
                       size_t room, GByteArray *out)
{
    uint32_t index;
    CipTagAccess tag;
    Block *block = block_named(memory, tag_name(request, &index), false);
    if (!block) {
        pt_cip_put_status(out, request->service, CIP_PATH_DESTINATION_UNKNOWN, 0);
        return;
    }
    Place place = {block, index * block->element_size, 0};
    if (service->form == CIP_FORM_TAG_MASKS) {
        modify_tag(request, place, out);
        return;
    }
    if (!pt_cip_parse_tag_access(request, &tag)) {
        pt_cip_put_status(out, request->service, CIP_NOT_ENOUGH_DATA, 0);
        return;
    }
    size_t total = tag.count * block->element_size;
    place.offset += tag.offset;
    place.size = total - MIN(total, tag.offset);
    if (service->access == PT_READ)
        read_tag(request, place, room, out);
    else
        write_tag(memory, request, &tag, place, out);
}

/* The data files of the SLC and MicroLogix */

static Place file_place(EnipMemory *memory, const PcccRequest *pccc, bool make)
{
    static const uint8_t element_sizes[UINT8_MAX + 1] = {
        [0x86] = 6, [0x87] = 6, [0x88] = 6, [0x8a] = 4, [0x8d] = 84, [0x91] = 4};
    const PcccAddress *address = &pccc->address;
    if (address->file_type == 0)
        return (Place){0};
    size_t size = MAX(element_sizes[address->file_type], 2);
    char *name = g_strdup_printf("file%u/%u", address->file, address->file_type);
    return (Place){block_named(memory, name, make),
                   address->element * size + address->sub_element * 2UL, pccc->question.data[1]};
}

static bool write_file(EnipMemory *memory, const PcccRequest *pccc, Place place)
{
    if (!place.block || pccc->mask.size == 0)
        return place.block && store(memory, place.block, place.offset, pccc->data);
    place.size = pccc->data.size;
    for (size_t i = 0; is_known(place) && i < place.size; i++) {
        uint8_t *byte = place.block->bytes->data + place.offset + i;
        uint8_t mask = pccc->mask.data[i % 2];
        *byte = (uint8_t)((*byte & ~mask) | (pccc->data.data[i] & mask));
    }
    return is_known(place);
}

static void learn_pccc(EnipMemory *memory, const CipRequest *request, const CipReply *reply)
{
    PcccRequest pccc;
    PcccReply answer;
    if (!pt_pccc_parse_request(request->data, &pccc) ||
        !pt_pccc_parse_reply(reply->data, &answer) || answer.status != 0)
        return;
    if (pccc.function->access == PT_READ)
        pccc.data = answer.data;
    write_file(memory, &pccc, file_place(memory, &pccc, true));
}

static void answer_pccc(EnipMemory *memory, const CipRequest *request, GByteArray *out)
{
    PcccRequest pccc;
    bool is_whole = pt_pccc_parse_request(request->data, &pccc);
    pt_cip_put_status(out, request->service, is_whole ? CIP_SUCCESS : CIP_NOT_ENOUGH_DATA, 0);
    if (!is_whole)
        return;
    Place place = file_place(memory, &pccc, false);
    bool reads = pccc.function->access == PT_READ;
    bool done = reads ? is_known(place) : write_file(memory, &pccc, place);
    pt_add_bytes(out, pccc.requestor);
    pt_add_bytes(out, ENIP_BYTES(pccc.command | PCCC_REPLY, done ? 0 : PCCC_ILLEGAL_COMMAND));
    pt_add_le16(out, pccc.transaction);
    if (done && reads)
        pt_add(out, place.block->bytes->data + place.offset, place.size);
}

static bool is_whole_attribute(const CipRequest *request, const CipService *service)
{
    return service->form == CIP_FORM_ATTRIBUTE && request->service <= CIP_SET_ATTRIBUTE_SINGLE &&
           !request->target.is_symbolic;
}

void pt_enip_memory_learn(EnipMemory *memory, const CipRequest *request, PtBytes reply_bytes)
{
    const CipService *service = pt_cip_service(request);
    bool reads = service->access == PT_READ;
    CipReply reply;
    if (!pt_cip_parse_reply(reply_bytes, &reply) || !pt_cip_succeeded(&reply))
        return;
    if (request->service == CIP_GET_ATTRIBUTES_ALL && request->target.class_id == CIP_IDENTITY &&
        request->target.instance == 1)
        pt_enip_memory_set_identity(memory, reply.data);
    else if (is_whole_attribute(request, service))
        pt_enip_memory_set_attribute(memory, request->target, reads ? reply.data : request->data);
    else if (service->form == CIP_FORM_TAG)
        learn_tag(memory, request, reads, &reply);
    else if (service->form == CIP_FORM_PCCC)
        learn_pccc(memory, request, &reply);
}

void pt_enip_memory_answer(EnipMemory *memory, const CipRequest *request, size_t room,
                           GByteArray *out)
{
    const CipService *service = pt_cip_service(request);
    if (is_whole_attribute(request, service))
        answer_attribute(memory, request, service->access == PT_READ, room, out);
    else if (service->form == CIP_FORM_TAG || service->form == CIP_FORM_TAG_MASKS)
        answer_tag(memory, request, service, room, out);
    else if (service->form == CIP_FORM_PCCC)
        answer_pccc(memory, request, out);
    else
        pt_cip_put_status(out, request->service, CIP_SERVICE_NOT_SUPPORTED, 0);
}
