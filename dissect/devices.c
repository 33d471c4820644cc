/* The devices and cycles of a run. */
#include "dissect/run_state.h"

/* A controller gives a device its IP address within seconds of finding it. */
#define NAMING_PATIENCE (10 * PT_SECOND)

typedef struct Device {
    PtDevice public;
    GHashTable *first_ports; /* proto -> the port that goes by the host's bare name */
    PtEntry *hold;
    bool was_held;
} Device;

struct PtDevices {
    GPtrArray *all;
    GHashTable *by_address;
    Device *others;
    GPtrArray *cycles;
};

static void free_device(void *data)
{
    Device *device = data;
    g_clear_pointer(&device->first_ports, g_hash_table_unref);
    g_free(device);
}

PtDevices *pt_devices_new(void)
{
    PtDevices *devices = g_new0(PtDevices, 1);
    devices->all = g_ptr_array_new_with_free_func(free_device);
    devices->by_address =
        g_hash_table_new_full(pt_address_hash, pt_address_key_equal, g_free, NULL);
    devices->cycles = g_ptr_array_new_with_free_func(g_free);
    return devices;
}

void pt_devices_free(PtDevices *devices)
{
    g_ptr_array_unref(devices->all);
    g_hash_table_unref(devices->by_address);
    g_ptr_array_unref(devices->cycles);
    g_free(devices);
}

static Device *add_device(PtDevices *devices)
{
    Device *device = g_new0(Device, 1);
    device->public.index = devices->all->len;
    g_ptr_array_add(devices->all, device);
    return device;
}

static void file_under(PtDevices *devices, const PtAddress *address, Device *device)
{
    g_hash_table_insert(devices->by_address, g_memdup2(address, sizeof *address), device);
}

static void name_by(Device *device, const PtAddress *address)
{
    device->public.address = *address;
    pt_address_format(address, device->public.name);
    if (address->family == PT_MAC)
        device->public.mac = *address;
}

static bool is_full(PtRun *run)
{
    /* A device may be filed under a MAC address and an IP address. */
    bool full = run->devices->all->len >= pt_limit(PT_LIMIT_DEVICES) ||
                g_hash_table_size(run->devices->by_address) >= 2 * pt_limit(PT_LIMIT_DEVICES);
    if (full)
        pt_limit_reached(run, PT_LIMIT_DEVICES);
    return full;
}

static Device *device_at(PtRun *run, const PtAddress *address)
{
    PtDevices *devices = run->devices;
    Device *device = g_hash_table_lookup(devices->by_address, address);
    if (device)
        return device;
    if (is_full(run)) {
        if (!devices->others) {
            devices->others = add_device(devices);
            g_strlcpy(devices->others->public.name, "others", PT_ADDRESS_TEXT_SIZE);
        }
        return devices->others;
    }
    device = add_device(devices);
    name_by(device, address);
    file_under(devices, address, device);
    return device;
}

/* In one pass the first server on a host cannot know of a second, so it keeps the bare name. */
const PtDevice *pt_device(PtRun *run, const PtProtocol *protocol, const PtAddress *server)
{
    PtAddress host = pt_host_of(server);
    Device *device = device_at(run, &host);
    if (server->port == 0 || server->family == PT_USB || protocol->one_device_per_host ||
        device == run->devices->others)
        return &device->public;

    if (!device->first_ports) {
        device->first_ports = g_hash_table_new(g_str_hash, g_str_equal);
        device->public.address.port = server->port;
    }
    guint first_port = GPOINTER_TO_UINT(g_hash_table_lookup(device->first_ports, protocol->proto));
    if (first_port == 0)
        g_hash_table_insert(device->first_ports, (char *)protocol->proto,
                            GUINT_TO_POINTER(server->port));
    else if (first_port != server->port)
        device = device_at(run, server);
    return &device->public;
}

const PtDevice *pt_device_link(PtRun *run, const PtAddress *mac, const PtAddress *ip)
{
    PtDevices *devices = run->devices;
    PtAddress host = pt_host_of(ip);
    Device *by_mac = g_hash_table_lookup(devices->by_address, mac);
    Device *device = g_hash_table_lookup(devices->by_address, &host);
    if (device && device == by_mac && pt_same_host(&device->public.address, &host))
        return &device->public;
    if (is_full(run))
        return &device_at(run, &host)->public;

    if (by_mac) {
        pt_queue_release(&by_mac->hold);
        /* The address that it has left is free for another device. */
        PtAddress left = pt_host_of(&by_mac->public.address);
        if (left.family != PT_MAC && !pt_same_host(&left, &host) &&
            g_hash_table_lookup(devices->by_address, &left) == by_mac)
            g_hash_table_remove(devices->by_address, &left);
        /* Its records so far follow it to the new address, whoever else has had that. */
        if (!device || device == by_mac || by_mac->public.address.family == PT_MAC)
            name_by(by_mac, &host);
        if (!device) {
            device = by_mac;
            file_under(devices, &host, device);
        }
    }
    if (!device)
        device = device_at(run, &host);
    device->public.mac = *mac;
    file_under(devices, mac, device);
    return &device->public;
}

static void stop_awaiting_name(void *data)
{
    Device *device = data;
    pt_queue_release(&device->hold);
}

void pt_device_await_name(PtRun *run, const PtDevice *device)
{
    Device *self = g_ptr_array_index(run->devices->all, device->index);
    if (self->was_held || device->address.family != PT_MAC)
        return;
    /* Frame 0 puts the hold ahead of the request that this device has just answered. */
    PtStamp ahead_of_all = {.steady_ns = run->now.steady_ns};
    self->was_held = true;
    self->hold = pt_queue_hold(run, &ahead_of_all, NAMING_PATIENCE, stop_awaiting_name, self);
}

const PtCycle *pt_cycle_new(PtRun *run, const PtCycle *cycle)
{
    GPtrArray *cycles = run->devices->cycles;
    if (cycles->len >= pt_limit(PT_LIMIT_CYCLES)) {
        pt_limit_reached(run, PT_LIMIT_CYCLES);
        return NULL;
    }
    PtCycle *copy = g_memdup2(cycle, sizeof *cycle);
    copy->index = cycles->len;
    g_ptr_array_add(cycles, copy);
    return copy;
}
