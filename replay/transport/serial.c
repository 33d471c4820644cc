/* A serial port, or a pseudo-terminal that stands for one. */
#include "replay/link.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

static void record(PtLink *link, unsigned side, PtBytes bytes)
{
    if (bytes.size > 0)
        pt_recorder_serial(pt_link_recorder(link), &link->wire, side, bytes);
}

static void release(PtLink *link, int descriptor)
{
    close(descriptor);
    if (link->extra)
        close(GPOINTER_TO_INT(link->extra));
}

static speed_t speed_of(unsigned baud)
{
    static const struct {
        unsigned baud;
        speed_t speed;
    } speeds[] = {{300, B300},      {600, B600},       {1200, B1200},     {2400, B2400},
                  {4800, B4800},    {9600, B9600},     {19200, B19200},   {38400, B38400},
                  {57600, B57600},  {115200, B115200}, {230400, B230400}, {460800, B460800},
                  {921600, B921600}};
    for (size_t i = 0; i < G_N_ELEMENTS(speeds); i++) {
        if (speeds[i].baud == baud)
            return speeds[i].speed;
    }
    return B0;
}

static bool set_line(int descriptor, const char *path, unsigned baud, const char *format,
                     GError **error)
{
    struct termios line;
    if (speed_of(baud) == B0)
        return pt_fail(error, "%u is no standard baud rate from 300 to 921600", baud);
    if (tcgetattr(descriptor, &line) != 0)
        return pt_fail(error, "%s is no serial port", path);
    cfmakeraw(&line);
    cfsetspeed(&line, speed_of(baud));
    line.c_iflag &= ~(tcflag_t)IXOFF;
    line.c_cflag &= ~(tcflag_t)(CSIZE | PARENB | PARODD | CSTOPB | CRTSCTS);
    line.c_cflag |= CLOCAL | CREAD | (format[0] == '7' ? CS7 : CS8) |
                    (format[1] == 'N' ? 0 : PARENB) | (format[1] == 'O' ? PARODD : 0) |
                    (format[2] == '2' ? CSTOPB : 0);
    /* A pseudo-terminal has no parity or character size, and says so with EINVAL. */
    if (tcsetattr(descriptor, TCSANOW, &line) != 0 && errno != EINVAL)
        return pt_fail(error, "cannot set up %s: %s", path, g_strerror(errno));
    tcflush(descriptor, TCIFLUSH);
    return true;
}

static int open_port(const char *path, GError **error)
{
    int descriptor = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor >= 0 && flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        close(descriptor);
        descriptor = -1;
        errno = EBUSY;
    }
    if (descriptor >= 0)
        return descriptor;
    const char *advice = errno == EACCES ? "join the group that owns it, usually dialout"
                         : errno == EBUSY
                             ? "close the program that has it"
                             : "see /dev/serial/by-id for the ports that are plugged in";
    pt_fail(error, "cannot open %s: %s; %s", path, g_strerror(errno), advice);
    return -1;
}

/* We keep the far end open too, or the line would hang up whenever no client has it. */
static int open_pseudo_terminal(int *far_end, GError **error)
{
    int descriptor = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor >= 0 && grantpt(descriptor) == 0 && unlockpt(descriptor) == 0 &&
        (*far_end = open(ptsname(descriptor), O_RDWR | O_NOCTTY | O_CLOEXEC)) >= 0)
        return descriptor;
    pt_fail(error, "cannot make a pseudo-terminal: %s", g_strerror(errno));
    if (descriptor >= 0)
        close(descriptor);
    return -1;
}

PtLink *pt_serial_open(PtPart *part, const PtLinkSpec *spec, GError **error)
{
    static const PtLinkKind kind = {pt_stream_ready, pt_stream_send, record, NULL, release};
    const PtEndpoint *endpoint = part->endpoint;
    if (!endpoint->path && !part->is_server) {
        pt_fail(error, "'%s' is no serial port: give a path, as in serial:/dev/ttyUSB0",
                endpoint->text);
        return NULL;
    }
    int far_end = 0;
    int descriptor =
        endpoint->path ? open_port(endpoint->path, error) : open_pseudo_terminal(&far_end, error);
    if (descriptor < 0)
        return NULL;
    PtLink *link = pt_link_new(part, &kind, descriptor, spec->handler, spec->data);
    PtCast *cast = link->cast;
    guint line = 0;
    g_ptr_array_find(cast->stage->casts, cast, &line);
    link->name = g_strdup(endpoint->path ? endpoint->path : ptsname(descriptor));
    link->extra = GINT_TO_POINTER(far_end);
    link->own_side = part->is_server;
    link->wire = pt_recorder_serial_wire(cast->stage->recorder, (uint8_t)line);
    pt_link_note_server(link, &link->wire.ends[1]);
    link->is_open = set_line(far_end ? far_end : descriptor, link->name,
                             endpoint->baud ? endpoint->baud : spec->baud,
                             *endpoint->format ? endpoint->format : spec->format, error);
    if (link->is_open)
        return link;
    pt_link_close(link);
    return NULL;
}
