/*
 * What the bridge to libwireshark and libwiretap does for the program. The two are built together:
 * this header is no part of the plugin ABI.
 */
#ifndef PLCTRACE_BRIDGE_H
#define PLCTRACE_BRIDGE_H

#include <plctrace/protocol.h>

typedef struct PtWiretap PtWiretap; /* an open capture file */
typedef struct PtPass PtPass;       /* Wireshark's pass over a capture */
typedef struct PtDecoder PtDecoder; /* one of its dissectors, and the fields wanted from it */

typedef enum PtRead {
    PT_READ_FRAME,
    PT_READ_END,
    PT_READ_CUT,    /* the file ends inside a frame; the error says where */
    PT_READ_FAILED, /* its structure is damaged, or it cannot be read */
} PtRead;

/* A wanted field in a message's tree. Fields come in the tree's order, and count from 0. */
typedef struct PtTreeField {
    uint32_t name;       /* its index among the wanted names */
    int32_t ancestor;    /* the nearest wanted field above it, or -1 */
    uint32_t first, end; /* the fields below its parent in the tree, itself among them */
    PtValue value;
    const char *label; /* Wireshark's name for the value, in snake case and interned; or NULL */
    PtBytes bytes;     /* where it was read from */
} PtTreeField;

/* Whole messages for a decoder. */
typedef struct PtDecoderInput {
    const PtMessage *message;
    size_t wire_size;
    uint32_t can_id;
    int link_type; /* where the message has no transport */
} PtDecoderInput;

typedef struct PtBridge {
    const char *built_for; /* the version of plctrace; first in every version */
    const char *(*wireshark_version)(void);

    /* Errors here give the cause alone, without the file's name. */
    PtWiretap *(*file_open)(const char *path, GError **error);
    PtRead (*file_next)(PtWiretap *file, PtFrame *frame, GError **error);
    uint64_t (*file_position)(PtWiretap *file);
    void (*file_close)(PtWiretap *file);

    /* From now on, passes hand this port to the dissector with this filter name, if there is one.
     */
    void (*claim_port)(PtTransport transport, uint16_t port, const char *dissector);
    void (*claim_can)(const char *dissector);
    bool (*check_filter)(const char *filter, GError **error);
    /* Wireshark has one session, so no decoder may run during a pass. `filter` may be NULL. */
    PtPass *(*pass_open)(const char *filter, GError **error);
    /* Whether the next frame matches. If so, `ends` are its source and destination, if any. */
    bool (*pass_match)(PtPass *pass, const PtFrame *frame, PtAddress ends[2]);
    /* Appends the next frame's tree and bytes, unless `out` is NULL. */
    void (*pass_print)(PtPass *pass, const PtFrame *frame, GString *out);
    void (*pass_close)(PtPass *pass);

    /* `fields` ends with NULL. A decoder lasts for good. */
    PtDecoder *(*decoder_new)(const PtProtocol *protocol, const char *dissector,
                              const char *const *fields, GError **error);
    /* A number that changes when the next decode() will know nothing of earlier messages. */
    uint64_t (*decoder_session)(void);
    /* An array of PtTreeField, good until the next call. */
    const GArray *(*decode)(PtDecoder *decoder, const PtDecoderInput *input);
} PtBridge;

#endif
