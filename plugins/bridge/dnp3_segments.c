/*
 * Wireshark 4.0 does not join DNP3 transport segments whose sequence number wraps from 63 to 0,
 * and so loses the message. Numbered from 0, they never wrap.
 */
#include "plugins/bridge/internal.h"

#include <wsutil/crc16.h>

enum {
    LENGTH_OFFSET = 2,
    HEADER_SIZE = 10,
    COUNTED_IN_HEADER = 5,
    BLOCK_SIZE = 16,
    CRC_SIZE = 2,
    SEQUENCE_MASK = 0x3f,
};

/* The CRC changes by as much as the data's does, so that a wrong one stays wrong. */
static void renumber(uint8_t *block, size_t size, unsigned sequence)
{
    unsigned change = crc16_0x3D65_seed(block, (guint)size, 0);
    block[0] = (uint8_t)((block[0] & ~(unsigned)SEQUENCE_MASK) | (sequence & SEQUENCE_MASK));
    change ^= crc16_0x3D65_seed(block, (guint)size, 0);
    block[size] ^= (uint8_t)change;
    block[size + 1] ^= (uint8_t)(change >> 8);
}

void dnp3_renumber_segments(uint8_t *frames, size_t size)
{
    for (unsigned sequence = 0; size > HEADER_SIZE && frames[LENGTH_OFFSET] > COUNTED_IN_HEADER;
         sequence++) {
        size_t data = frames[LENGTH_OFFSET] - (size_t)COUNTED_IN_HEADER;
        size_t whole = HEADER_SIZE + data + CRC_SIZE * ((data + BLOCK_SIZE - 1) / BLOCK_SIZE);
        if (whole > size)
            return;
        renumber(frames + HEADER_SIZE, MIN(data, BLOCK_SIZE), sequence);
        frames += whole;
        size -= whole;
    }
}
