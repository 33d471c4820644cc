/* Finds and pairs the Dobot's frames in USB transfers, TCP segments and datagrams. */
#ifndef PLUGINS_WIRESHARK_DOBOT_STREAM_H
#define PLUGINS_WIRESHARK_DOBOT_STREAM_H

#include "plugins/wireshark/dissectors.h"

typedef struct DobotMessage {
    PtBytes bytes;
    int offset; /* in the packet that completes it; negative if it began earlier */
    PtRole from;
    const Exchange *exchange;
    struct DobotMessage *next;
} DobotMessage;

void dobot_streams_init(int protocol);
/*
 * Gives the messages that this packet completes, the same on every visit. `usb` is NULL over IP.
 * When guessing, it returns false until the link has shown a sound frame.
 */
bool dobot_messages_in(tvbuff_t *buffer, packet_info *packet, const usb_conv_info_t *usb,
                       bool is_guess, const DobotMessage **first);

#endif
