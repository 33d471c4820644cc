/* Wireshark reads and saves a candump log as "exported PDUs". To us they are CAN frames. */
#ifndef DISSECT_CAPTURE_EXPORTED_CAN_H
#define DISSECT_CAPTURE_EXPORTED_CAN_H

#include <plctrace/protocol.h>

enum { PT_LARGEST_CAN_FRAME = 8 + 64 };

/* If the exported PDU is a CAN frame, makes `frame` a SocketCAN frame that lies in `buffer`. */
void pt_unwrap_exported_can(PtFrame *frame, uint8_t buffer[PT_LARGEST_CAN_FRAME]);

#endif
