/*
 * A libmodbus server on a free loopback port, which it prints. Holding register n starts as n.
 * Arguments of the form ADDRESS=VALUE change that.
 */
#include <arpa/inet.h>
#include <modbus.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SIZE = 1000, MOST_SOCKETS = 32 };

static modbus_mapping_t *new_memory(char **changes)
{
    modbus_mapping_t *memory = modbus_mapping_new(SIZE, SIZE, SIZE, SIZE);
    for (int address = 0; address < SIZE; address++)
        memory->tab_registers[address] = address;
    for (; *changes; changes++) {
        char *rest;
        long address = strtol(*changes, &rest, 10);
        memory->tab_registers[address] = strtol(rest + 1, NULL, 10);
    }
    return memory;
}

int main(int argc, char **argv)
{
    (void)argc;
    modbus_mapping_t *memory = new_memory(argv + 1);
    modbus_t *server = modbus_new_tcp("127.0.0.1", 0);
    struct pollfd sockets[MOST_SOCKETS] = {{modbus_tcp_listen(server, MOST_SOCKETS), POLLIN, 0}};
    struct sockaddr_in bound = {0};
    socklen_t size = sizeof bound;
    if (getsockname(sockets[0].fd, (struct sockaddr *)&bound, &size) != 0)
        return 1;
    printf("%d\n", ntohs(bound.sin_port));
    fflush(stdout);

    for (nfds_t count = 1; poll(sockets, count, -1) > 0;) {
        for (nfds_t i = count - 1; i > 0; i--) {
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            if (!sockets[i].revents)
                continue;
            modbus_set_socket(server, sockets[i].fd);
            int length = modbus_receive(server, request);
            if (length > 0) {
                modbus_reply(server, request, length, memory);
            } else {
                close(sockets[i].fd);
                sockets[i] = sockets[--count];
            }
        }
        if (sockets[0].revents && count < MOST_SOCKETS)
            sockets[count++] = (struct pollfd){accept(sockets[0].fd, NULL, NULL), POLLIN, 0};
    }
    return 1;
}
