/* PCCC, the command set of the PLC-5, SLC and MicroLogix, as Execute PCCC carries it. */
#ifndef DISSECT_ENIP_PCCC_H
#define DISSECT_ENIP_PCCC_H

#include "dissect/enip/cip.h"

enum { PCCC_REPLY = 0x40, PCCC_ILLEGAL_COMMAND = 0x10, PCCC_HAS_EXTENDED_STATUS = 0xf0 };

typedef enum PcccForm {
    PCCC_OPAQUE,
    PCCC_TWO_FIELDS,   /* size, file, type and element */
    PCCC_THREE_FIELDS, /* and a sub-element */
    PCCC_MASKED,       /* and a mask before the data */
    PCCC_TYPED,        /* a PLC-5 address, and data that says its type */
    PCCC_WORD_RANGE,   /* a PLC-5 address, and words */
} PcccForm;

typedef struct PcccFunction {
    uint8_t command, code;
    const char *name;
    PtAccess access;
    PcccForm form;
} PcccFunction;

typedef struct PcccAddress {
    uint8_t file_type; /* 0: not given */
    uint16_t file, element, sub_element;
    bool has_sub_element;
    PtBytes text; /* where it is given as text instead */
} PcccAddress;

typedef struct PcccRequest {
    PtBytes requestor; /* with its length byte */
    uint8_t command, code;
    uint16_t transaction;
    const PcccFunction *function; /* never NULL */
    PcccAddress address;
    uint16_t offset;  /* of this packet in a PLC-5 transfer, in elements or words */
    PtBytes question; /* from the function code to the data written */
    PtBytes mask, data;
} PcccRequest;

typedef struct PcccReply {
    uint8_t command, status, extended_status;
    uint16_t transaction;
    PtBytes data;
} PcccReply;

bool pt_pccc_parse_request(PtBytes bytes, PcccRequest *out);
bool pt_pccc_parse_reply(PtBytes bytes, PcccReply *out);
const char *pt_pccc_status_name(const PcccReply *reply);

#endif
