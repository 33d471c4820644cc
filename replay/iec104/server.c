/*
 * Plays a controlled station. Each client that starts data transfer gets the next of the recorded
 * connections: its spontaneous data on the recorded schedule, and its answers when asked.
 */
#include "replay/iec104/answer.h"
#include "replay/iec104/station.h"

/* Some clients, such as c104 2.2, miss an answer that comes before they have begun to wait. */
#define QUICKEST_ANSWER (500 * PT_MICROSECOND)

enum { MOST_UNSENT = 65536 };

typedef struct Server {
    PtPart *part;
    Iec104Script *script;
    GHashTable *clients;
    size_t scenes_begun;
} Server;

typedef struct Unsent {
    int64_t due;
    GByteArray *asdu;
} Unsent;

typedef struct Client {
    Server *server;
    PtLink *link;
    Iec104Station *station;
    Iec104Answerer answerer;
    PtTimer *timer;
    GQueue answers; /* of Unsent, by when they are due */
    int64_t asked_at;

    size_t next_line;
    int64_t started_at; /* moved on by the pauses since */
    int64_t stopped_at; /* or PT_NEVER while data transfer runs */
} Client;

static void free_unsent(void *unsent)
{
    g_byte_array_unref(((Unsent *)unsent)->asdu);
    g_free(unsent);
}

static void free_client(void *data)
{
    Client *client = data;
    pt_iec104_station_free(client->station);
    pt_link_close(client->link);
    pt_timer_free(client->timer);
    g_queue_clear_full(&client->answers, free_unsent);
    g_hash_table_unref(client->answerer.cursors);
    g_free(client);
}

static void drop_client(void *data, const char *why)
{
    Client *client = data;
    pt_part_say(client->server->part, "connection closed: %s", why);
    g_hash_table_remove(client->server->clients, client);
}

static void queue_answer(void *data, GByteArray *asdu, int64_t delay_ns)
{
    Client *client = data;
    Unsent *unsent = g_new(Unsent, 1);
    int64_t delay = MAX(pt_part_scaled(client->server->part, delay_ns), QUICKEST_ANSWER);
    *unsent = (Unsent){client->asked_at + delay, asdu};
    GList *before = client->answers.tail;
    while (before && ((Unsent *)before->data)->due > unsent->due)
        before = before->prev;
    g_queue_insert_after(&client->answers, before, unsent);
}

static void send_asdu(Client *client, GByteArray *bytes)
{
    Iec104Asdu asdu;
    pt_iec104_parse_asdu(pt_built(bytes), pt_iec104_sizes, &asdu);
    if (!pt_iec104_is_mirrored(&asdu))
        pt_iec104_image_take(client->server->script->image, &asdu, false);
    pt_iec104_station_send(client->station, pt_built(bytes));
}

static const Iec104Line *next_line(const Client *client)
{
    const Iec104Scene *scene = client->answerer.scene;
    return scene && client->next_line < scene->lines->len
               ? &g_array_index(scene->lines, Iec104Line, client->next_line)
               : NULL;
}

/* Answers go first, so that a backlog of spontaneous data does not time a command out. */
static void send_what_is_due(void *data)
{
    Client *client = data;
    while (pt_iec104_station_can_send(client->station)) {
        const Unsent *answer = g_queue_peek_head(&client->answers);
        const Iec104Line *line = next_line(client);
        int64_t answer_due = answer ? answer->due : PT_NEVER;
        int64_t line_due =
            line ? client->started_at + pt_part_scaled(client->server->part, line->delay_ns)
                 : PT_NEVER;
        int64_t now = pt_now();
        if (answer && answer_due <= now) {
            send_asdu(client, answer->asdu);
            free_unsent(g_queue_pop_head(&client->answers));
        } else if (line && line_due <= now) {
            g_autoptr(GByteArray) asdu = pt_iec104_revive(line);
            send_asdu(client, asdu);
            client->next_line++;
        } else {
            if (answer || line)
                pt_timer_set(client->timer, MIN(answer_due, line_due));
            return;
        }
    }
}

static void follow_transfer(Client *client)
{
    Server *server = client->server;
    const GPtrArray *scenes = server->script->scenes;
    if (!pt_iec104_station_is_started(client->station)) {
        client->stopped_at = MIN(client->stopped_at, pt_now());
    } else if (client->stopped_at != PT_NEVER) {
        client->started_at += pt_now() - client->stopped_at;
        client->stopped_at = PT_NEVER;
        if (!client->answerer.scene && scenes->len > 0)
            client->answerer.scene = scenes->pdata[server->scenes_begun++ % scenes->len];
    }
}

static void on_heard(void *data, PtBytes asdu)
{
    Client *client = data;
    if (client->answers.length > MOST_UNSENT) {
        drop_client(client, "a client asks faster than it takes the answers");
        return;
    }
    follow_transfer(client);
    client->asked_at = pt_now();
    pt_iec104_answer(&client->answerer, asdu);
    send_what_is_due(client);
}

static void on_opened(void *data, PtLink *link)
{
    static const Iec104Listener listener = {on_heard, drop_client};
    Server *server = data;
    Client *client = g_new(Client, 1);
    *client = (Client){
        .server = server,
        .link = link,
        .station = pt_iec104_station_new(server->part, link, &listener, client),
        .answerer = {server->script, NULL, g_hash_table_new(NULL, NULL), queue_answer, client},
        .timer = pt_timer_new(server->part, send_what_is_due, client),
    };
    pt_link_set_data(link, client);
    g_hash_table_add(server->clients, client);
}

static void on_received(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    (void)link, (void)from;
    pt_iec104_station_receive(((Client *)data)->station, bytes);
}

static void on_closed(void *data, PtLink *link, const char *why)
{
    Client *client = data;
    (void)link, (void)why;
    client->link = NULL;
    g_hash_table_remove(client->server->clients, client);
}

void *pt_iec104_serve(PtPart *part, GError **error)
{
    static const PtLinkHandler handler = {.measure = pt_iec104_station_measure,
                                          .opened = on_opened,
                                          .received = on_received,
                                          .closed = on_closed};
    if (!pt_iec104_check_endpoint(part, error))
        return NULL;
    Server *server = g_new(Server, 1);
    *server = (Server){part, pt_iec104_script_new(part),
                       g_hash_table_new_full(NULL, NULL, free_client, NULL), 0};
    PtLinkSpec spec = {
        .transport = PT_TCP, .port = pt_iec104_port(part), .handler = &handler, .data = server};
    if (!pt_link_listen(part, &spec, error))
        g_clear_pointer(&server, pt_iec104_free_server);
    return server;
}

void pt_iec104_free_server(void *data)
{
    Server *server = data;
    g_hash_table_unref(server->clients);
    pt_iec104_script_free(server->script);
    g_free(server);
}
