/* Wireshark's headers, made to live with ours: both have a PT_TCP, a PT_UDP and a PT_USB. */
#ifndef PLUGINS_BRIDGE_WIRESHARK_HEADERS_H
#define PLUGINS_BRIDGE_WIRESHARK_HEADERS_H

#define PT_TCP WS_PT_TCP
#define PT_UDP WS_PT_UDP
#define PT_USB WS_PT_USB

#include <wireshark.h>

#include <epan/conversation.h>
#include <epan/dfilter/dfilter.h>
#include <epan/dissectors/packet-socketcan.h>
#include <epan/dissectors/packet-tcp.h>
#include <epan/dissectors/packet-usb.h>
#include <epan/epan.h>
#include <epan/epan_dissect.h>
#include <epan/expert.h>
#include <epan/packet.h>
#include <epan/prefs.h>
#include <epan/print.h>
#include <wiretap/pcap-encap.h>
#include <wiretap/wtap.h>

#undef PT_TCP
#undef PT_UDP
#undef PT_USB

#endif
