#include "replay/modbus/driver.h"

/* The serial line specification's defaults. */
enum { DEFAULT_BAUD = 19200 };

ModbusRoute pt_modbus_route(const PtPart *part, const PtRecord *record)
{
    bool was_serial = record->transport == PT_SERIAL;
    PtTransport transport = part->endpoint->transport;
    if (!transport)
        transport = was_serial ? PT_TCP : record->transport;

    const PtProtocol *framing = record->protocol;
    if (transport == PT_SERIAL && framing == &pt_modbus)
        framing = &pt_modbus_rtu;
    else if (transport != PT_SERIAL && was_serial)
        framing = &pt_modbus;

    /* A server that connected has no port of its own in the capture. */
    bool has_port = !was_serial && record->device->address.port != 0;
    PtLinkSpec link = {
        .transport = transport,
        .port = pt_part_port(part, has_port ? record->server.port : MODBUS_PORT),
        .baud = DEFAULT_BAUD,
        .format = framing == &pt_modbus_ascii ? "7E1" : "8E1",
    };
    return (ModbusRoute){framing, link};
}

const PtDriver pt_modbus_driver = {
    .protos = {"modbus"},
    .plan = pt_modbus_plan,
    .play = pt_modbus_play,
    .stop = pt_modbus_stop,
    .free_player = pt_modbus_free_player,
    .serve = pt_modbus_serve,
    .free_server = pt_modbus_free_server,
};
