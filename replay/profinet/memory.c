#include "replay/profinet/memory.h"
#include "replay/profinet/session.h"

#define READ_INVALID_INDEX UINT32_C(0xde80b000)
#define WRITE_INVALID_INDEX UINT32_C(0xdf80b000)
#define READ_FAULTY_RECORD UINT32_C(0xde810800)
#define WRITE_FAULTY_RECORD UINT32_C(0xdf810800)

enum { LENGTH_AT = 36 };

typedef struct Outcome {
    PtBytes data;
    uint32_t status;
} Outcome;

typedef struct Cell {
    uint64_t key;
    GArray *reads, *writes; /* of Outcome */
    size_t next_read, next_write;
    bool ignores_writes; /* the capture reads something else than it has written */
    GBytes *written;
} Cell;

struct PnMemory {
    GHashTable *cells;
};

static uint64_t key_of(const PnAccess *access)
{
    return pt_hash(pt_hash(0, access->api),
                   (uint64_t)access->slot << 32 | (uint64_t)access->subslot << 16 | access->index);
}

static Cell *find_cell(const PnMemory *self, const PnAccess *access)
{
    return g_hash_table_lookup(self->cells, &(uint64_t){key_of(access)});
}

static Cell *cell_for(PnMemory *self, const PnAccess *access)
{
    Cell *cell = find_cell(self, access);
    if (!cell) {
        cell = g_new0(Cell, 1);
        cell->key = key_of(access);
        cell->reads = g_array_new(false, false, sizeof(Outcome));
        cell->writes = g_array_new(false, false, sizeof(Outcome));
        g_hash_table_add(self->cells, cell);
    }
    return cell;
}

static void free_cell(void *data)
{
    Cell *cell = data;
    g_array_unref(cell->reads);
    g_array_unref(cell->writes);
    g_bytes_unref(cell->written);
    g_free(cell);
}

static void learn_read(Cell *cell, Outcome read)
{
    g_array_append_val(cell->reads, read);
    for (size_t i = cell->writes->len; i-- > 0;) {
        const Outcome *write = &g_array_index(cell->writes, Outcome, i);
        if (write->status == 0) {
            cell->ignores_writes |= read.status != 0 || !pt_bytes_equal(write->data, read.data);
            break;
        }
    }
}

static void learn(PnMemory *self, const PtRecord *record)
{
    PtCursor requests = pt_cursor(pt_rpc_blocks(record->message));
    PtCursor responses = pt_cursor(pt_rpc_blocks(record->reply));
    PnAccess asked;
    PnAccess answered;
    while (pt_pn_next_access(&requests, &asked)) {
        bool has_answer = pt_pn_next_access(&responses, &answered);
        bool has_own_status =
            has_answer && asked.header.data != pt_rpc_blocks(record->message).data;
        Outcome outcome = {asked.data, has_own_status ? answered.status : record->error_code};
        if (pt_pn_op(record) != PN_WRITE)
            learn_read(cell_for(self, &asked), (Outcome){answered.data, record->error_code});
        else if (asked.index != PN_MULTIPLE_WRITE)
            g_array_append_val(cell_for(self, &asked)->writes, outcome);
    }
}

PnMemory *pt_pn_memory_new(const PtPart *part)
{
    PnMemory *self = g_new(PnMemory, 1);
    self->cells = g_hash_table_new_full(g_int64_hash, g_int64_equal, free_cell, NULL);
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        PnOp op = pt_pn_op(record);
        if ((op == PN_READ || op == PN_WRITE || op == PN_READ_IMPLICIT) &&
            pt_pn_is_intact(record) && record->reply.size > 0)
            learn(self, record);
    }
    return self;
}

void pt_pn_memory_free(PnMemory *memory)
{
    g_hash_table_unref(memory->cells);
    g_free(memory);
}

static void add_response_header(GByteArray *out, const PnAccess *request, size_t length,
                                uint32_t status)
{
    size_t start = out->len;
    pt_add(out, request->header.data, LENGTH_AT);
    out->data[start] |= PN_BLOCK_RESPONSE >> 8;
    pt_add_be32(out, (uint32_t)length);
    pt_add_be32(out, 0);
    pt_add_be32(out, status);
    pt_add_zeroes(out, start + PN_RECORD_HEADER_SIZE - out->len);
}

static Outcome read_cell(Cell *cell)
{
    if (cell && cell->written && !cell->ignores_writes)
        return (Outcome){{g_bytes_get_data(cell->written, NULL), g_bytes_get_size(cell->written)},
                         0};
    if (!cell || cell->reads->len == 0)
        return (Outcome){.status = READ_INVALID_INDEX};
    return g_array_index(cell->reads, Outcome, cell->next_read++ % cell->reads->len);
}

uint32_t pt_pn_memory_read(PnMemory *memory, PtBytes request, GByteArray *out)
{
    PtCursor in = pt_cursor(request);
    PnAccess access;
    if (!pt_pn_next_access(&in, &access))
        return READ_FAULTY_RECORD;
    Outcome outcome = read_cell(find_cell(memory, &access));
    outcome.data.size = MIN(outcome.data.size, access.length);
    add_response_header(out, &access, outcome.data.size, 0);
    pt_add_bytes(out, outcome.data);
    return outcome.status;
}

/* Data that the capture has gets the recorded status; other data is taken if any ever was. */
static uint32_t write_status(Cell *cell, PtBytes data)
{
    size_t count = cell->writes->len;
    uint32_t status = count > 0 ? g_array_index(cell->writes, Outcome, 0).status : 0;
    for (size_t i = 0; i < count; i++) {
        size_t index = (cell->next_write + i) % count;
        const Outcome *recorded = &g_array_index(cell->writes, Outcome, index);
        if (pt_bytes_equal(recorded->data, data)) {
            cell->next_write = index + 1;
            return recorded->status;
        }
        if (recorded->status == 0)
            status = 0;
    }
    return status;
}

static uint32_t write_one(PnMemory *self, const PnAccess *access, GByteArray *out)
{
    Cell *cell = find_cell(self, access);
    uint32_t status = cell ? write_status(cell, access->data) : WRITE_INVALID_INDEX;
    if (cell && status == 0) {
        g_bytes_unref(cell->written);
        cell->written = g_bytes_new(access->data.data, access->data.size);
    }
    add_response_header(out, access, 0, status);
    return status;
}

uint32_t pt_pn_memory_write(PnMemory *memory, PtBytes request, GByteArray *out)
{
    PtCursor in = pt_cursor(request);
    PnAccess first;
    PnAccess access;
    if (!pt_pn_next_access(&in, &first))
        return WRITE_FAULTY_RECORD;
    if (first.index != PN_MULTIPLE_WRITE)
        return write_one(memory, &first, out);

    g_autoptr(GByteArray) each = g_byte_array_new();
    uint32_t status = 0;
    while (pt_pn_next_access(&in, &access)) {
        uint32_t own_status = write_one(memory, &access, each);
        status = status ? status : own_status;
    }
    add_response_header(out, &first, each->len, status);
    pt_add_bytes(out, pt_built(each));
    return status;
}
