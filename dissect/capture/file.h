/* The frames of one capture file. */
#ifndef DISSECT_CAPTURE_FILE_H
#define DISSECT_CAPTURE_FILE_H

#include <plctrace/protocol.h>

typedef struct PtFile PtFile;

typedef enum PtRead {
    PT_READ_FRAME,
    PT_READ_END,
    PT_READ_CUT,    /* the file ends inside a frame; the error says where */
    PT_READ_FAILED, /* its structure is damaged, or it cannot be read */
} PtRead;

PtFile *pt_file_open(const char *path, void (*starved)(void), GError **error);
void pt_file_close(PtFile *file);
/* The frame's bytes last until the next call. */
PtRead pt_file_next(PtFile *file, PtFrame *frame, GError **error);

bool pt_file_can_reopen(const PtFile *file);
uint64_t pt_file_size(const PtFile *file);
uint64_t pt_file_position(const PtFile *file);

#endif
