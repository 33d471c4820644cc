/*
 * The two ends of the pacing benchmark, on loopback, with Modbus writes over UDP.
 *   pace listen COUNT            prints its port, echoes, and prints the kernel's arrival times
 *   pace send PORT COUNT NS      the bare sender: clock_nanosleep and nothing else
 *   pace capture COUNT NS        the same traffic as a capture, on standard output
 */
#include "replay/recorder.h"
#include "replay/transport/socket.h"

#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

static const uint8_t request[] = {0, 1, 0, 0, 0, 6, 1, 6, 0, 1, 0, 1};

static PtAddress loopback(uint16_t port)
{
    return pt_address(PT_IPV4, (uint8_t[]){127, 0, 0, 1}, 4, port);
}

static int64_t echo_one(int descriptor)
{
    uint8_t bytes[sizeof request];
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
    struct sockaddr_storage from;
    struct iovec data = {bytes, sizeof bytes};
    struct msghdr message = {.msg_name = &from,
                             .msg_namelen = sizeof from,
                             .msg_iov = &data,
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    if (recvmsg(descriptor, &message, 0) < 0 || !CMSG_FIRSTHDR(&message))
        exit(2);
    sendto(descriptor, bytes, sizeof bytes, 0, (struct sockaddr *)&from, message.msg_namelen);
    struct timespec arrival;
    memcpy(&arrival, CMSG_DATA((struct cmsghdr *)control), sizeof arrival);
    return arrival.tv_sec * PT_SECOND + arrival.tv_nsec;
}

static int listen_for(int64_t count)
{
    PtAddress any_port = loopback(0);
    PtSocketAddress at = pt_to_socket_address(&any_port);
    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);
    setsockopt(descriptor, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int));
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){10, 0},
               sizeof(struct timeval));
    if (bind(descriptor, (struct sockaddr *)&at.storage, at.size) != 0)
        return 2;
    printf("%u\n", pt_bound_address(descriptor).port);
    fflush(stdout);
    g_autofree int64_t *arrivals = g_new(int64_t, count);
    for (int64_t i = 0; i < count; i++)
        arrivals[i] = echo_one(descriptor);
    for (int64_t i = 0; i < count; i++)
        printf("%" PRId64 "\n", arrivals[i]);
    return 0;
}

static int send_bare(uint16_t port, int64_t count, int64_t cycle_ns)
{
    PtAddress target = loopback(port);
    PtSocketAddress to = pt_to_socket_address(&target);
    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);
    int64_t start = pt_now();
    for (int64_t i = 1; i <= count; i++) {
        int64_t due = start + i * cycle_ns;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
                        &(struct timespec){due / PT_SECOND, due % PT_SECOND}, NULL);
        sendto(descriptor, request, sizeof request, 0, (struct sockaddr *)&to.storage, to.size);
    }
    return 0;
}

static int write_capture(int64_t count, int64_t cycle_ns)
{
    PtRecorder *recorder = pt_recorder_new(NULL, stdout, false);
    PtAddress ends[] = {loopback(40000), loopback(502)};
    for (int64_t i = 0; i < 2 * count; i++) {
        pt_recorder_set_time(recorder, PT_SECOND + i / 2 * cycle_ns + i % 2 * 50 * PT_MICROSECOND);
        pt_recorder_udp(recorder, &ends[i % 2], &ends[!(i % 2)],
                        (PtBytes){request, sizeof request});
    }
    return pt_recorder_close(recorder) ? 0 : 2;
}

int main(int argc, char **argv)
{
    int64_t numbers[3] = {0};
    for (int i = 2; i < MIN(argc, 5); i++)
        numbers[i - 2] = strtoll(argv[i], NULL, 10);
    if (argc == 3 && strcmp(argv[1], "listen") == 0)
        return listen_for(numbers[0]);
    if (argc == 5 && strcmp(argv[1], "send") == 0)
        return send_bare((uint16_t)numbers[0], numbers[1], numbers[2]);
    if (argc == 4 && strcmp(argv[1], "capture") == 0)
        return write_capture(numbers[0], numbers[1]);
    return 2;
}
