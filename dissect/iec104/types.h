/* The ASDU types of IEC 60870-5-101 and -104, and the information elements that they are made of.
 */
#ifndef DISSECT_IEC104_TYPES_H
#define DISSECT_IEC104_TYPES_H

#include <plctrace/description.h>

/* The types that need more than their row in the table. */
enum {
    IEC104_M_EI_NA_1 = 70,
    IEC104_C_IC_NA_1 = 100,
    IEC104_C_CI_NA_1 = 101,
    IEC104_C_RD_NA_1 = 102,
    IEC104_C_CS_NA_1 = 103,
    IEC104_C_RP_NA_1 = 105,
    IEC104_F_SC_NA_1 = 122,
    IEC104_F_SG_NA_1 = 125,
};

typedef enum Iec104Group {
    IEC104_PRIVATE, /* also the numbers that the standard reserves */
    IEC104_MONITOR,
    IEC104_COMMAND,
    IEC104_SYSTEM,
    IEC104_PARAMETER,
    IEC104_FILE,
} Iec104Group;

typedef enum Iec104PartKind {
    IEC104_PART_NONE,
    IEC104_PART_VALUE,
    IEC104_PART_NORMALIZED, /* a value in units of 2^-15 */
    IEC104_PART_QUALITY,    /* its bits are flags of pt_iec104_quality_names, from `first_flag` */
    IEC104_PART_FIELD,
    IEC104_PART_COUNTER, /* a field that differs in every run */
    IEC104_PART_SELECT,
    IEC104_PART_TIME, /* the whole element is a CP24Time2a or a CP56Time2a */
} Iec104PartKind;

/* Some bits of an element, which is read as one little-endian number. */
typedef struct Iec104Part {
    Iec104PartKind kind;
    const char *key;
    PtType type;
    uint8_t shift, width, first_flag;
} Iec104Part;

enum { IEC104_MOST_PARTS = 4, IEC104_MOST_ELEMENTS = 4, IEC104_CP56_SIZE = 7 };

typedef struct Iec104Element {
    uint8_t size;
    Iec104Part parts[IEC104_MOST_PARTS + 1];
} Iec104Element;

typedef struct Iec104Type {
    const char *name;
    Iec104Group group;
    PtAccess access; /* when the controlling station sends it */
    const Iec104Element *elements[IEC104_MOST_ELEMENTS + 1];

    /* Worked out from the elements. Offsets count from the end of an object's address. */
    bool is_laid_out;
    uint8_t size;
    int8_t select_offset, cp56_offset; /* or -1 */
    uint8_t flaw_offset, flaw_mask;    /* the byte and bits that hold the first 8 quality flags */
} Iec104Type;

extern const char *const pt_iec104_quality_names[];

/* Every number has an entry; those outside the standard have a name and no elements. */
const Iec104Type *pt_iec104_type(uint8_t id);

/* `element` must have its element's size. */
uint64_t pt_iec104_part_bits(const Iec104Part *part, PtBytes element);
/* The quality flags in an object's elements. */
uint32_t pt_iec104_quality(const Iec104Type *type, PtBytes elements);

#endif
