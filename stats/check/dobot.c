/* The Dobot's rules. */
#include "dissect/dobot/dobot.h"
#include "stats/check/dobot_workspace.h"
#include "stats/findings.h"

static const PtRule bad_checksum = {"dobot.bad-checksum", PT_SEVERITY_ERROR,
                                    "A frame to or from a Dobot has a wrong checksum."};
static const PtRule alarm_raised = {"dobot.alarm", PT_SEVERITY_WARNING,
                                    "A Dobot reports an alarm."};
static const PtRule outside_workspace = {
    "dobot.outside-workspace", PT_SEVERITY_WARNING,
    "A Dobot is sent to a place outside the workspace, which --workspace sets."};

enum { ALARM_BYTES = 32 };

typedef struct Arm {
    DobotPlace place;
    uint8_t alarms[ALARM_BYTES];
} Arm;

typedef struct DobotCheck {
    PtFindings *findings;
    GArray *arms; /* by the device's index */
} DobotCheck;

static void *start(PtFindings *findings)
{
    DobotCheck *check = g_new(DobotCheck, 1);
    *check = (DobotCheck){findings, g_array_new(false, true, sizeof(Arm))};
    return check;
}

static const char *likely_cause(const DobotFrame *frame, PtRole from)
{
    if (from == PT_SERVER)
        return "Bytes were damaged on the line or lost from the capture; check the cable and the "
               "baud rate.";
    if ((frame->right_checksum == 0 && frame->checksum == 1) ||
        (frame->right_checksum == UINT8_MAX && frame->checksum == 0))
        return "The arm ignores such a frame. The program takes its checksum modulo 255 instead "
               "of 256, as pydobot 1.3 does.";
    return "The arm ignores such a frame. The program computes the checksum wrongly, or bytes "
           "were lost.";
}

static void check_checksum(DobotCheck *check, const PtRecord *record, const DobotFrame *frame,
                           PtRole from)
{
    if (frame->checksum == frame->right_checksum)
        return;
    uint64_t number =
        from == PT_SERVER && record->reply_at.frame ? record->reply_at.frame : record->at.frame;
    const char *what = from == PT_CLIENT ? "request" : "reply";
    if (frame->id == DOBOT_ID_WIFI_PASSWORD) {
        pt_finding(check->findings, &bad_checksum, record->device, from, number,
                   "The %s of %s has a wrong checksum.", what, record->op);
        return;
    }
    PtFinding *finding =
        pt_finding(check->findings, &bad_checksum, record->device, from, number,
                   "The %s of %s has the checksum 0x%02x instead of 0x%02x. %s", what, record->op,
                   frame->checksum, frame->right_checksum, likely_cause(frame, from));
    pt_finding_int(finding, "checksum", frame->checksum);
    pt_finding_int(finding, "expected", frame->right_checksum);
}

/* An alarm counts once for each time that it comes on, however often it is read. */
static void check_alarms(DobotCheck *check, const PtRecord *record, Arm *arm, PtBytes bitmap)
{
    PtBytes before = {arm->alarms, sizeof arm->alarms};
    bitmap.size = MIN(bitmap.size, before.size);
    if (pt_bytes_equal(bitmap, (PtBytes){before.data, bitmap.size}))
        return;
    for (uint32_t code = 0; code < bitmap.size * 8; code++) {
        if (!pt_dobot_has_alarm(bitmap, code) || pt_dobot_has_alarm(before, code))
            continue;
        const char *name = pt_name_of(pt_dobot_alarms, code, NULL);
        PtFinding *finding = pt_finding(
            check->findings, &alarm_raised, record->device, code,
            MAX(record->reply_at.frame, record->at.frame), "The arm reports alarm 0x%02x%s%s. %s",
            code, name ? ", " : "", name ? name : "",
            name ? "A move before it asked for more than the arm can reach."
                 : "The vendor's list of alarms gives its cause.");
        pt_finding_int(finding, "code", code);
    }
    memcpy(arm->alarms, bitmap.data, bitmap.size);
}

static void check_move(DobotCheck *check, const PtRecord *record, Arm *arm,
                       const DobotFrame *request)
{
    DobotBreach breach;
    if (pt_dobot_follow(&arm->place, request, &breach) || breach.in_doubt || !breach.quantity)
        return;
    uint64_t key = g_str_hash(breach.quantity);
    if (pt_finding_repeat(check->findings, &outside_workspace, record->device, key,
                          record->at.frame))
        return;
    g_autofree char *text = pt_dobot_breach_text(&breach);
    PtFinding *finding =
        pt_finding(check->findings, &outside_workspace, record->device, key, record->at.frame,
                   "%s %s. If this arm may go there, say so with --workspace.", record->op, text);
    pt_finding_text(finding, "quantity", breach.quantity);
    pt_finding_data(finding, "value", pt_real(PT_F32, (float)breach.value));
    pt_finding_data(finding, "least", pt_real(PT_F64, breach.least));
    pt_finding_data(finding, "most", pt_real(PT_F64, breach.most));
}

static void take_record(void *state, const PtRecord *record)
{
    DobotCheck *check = state;
    DobotFrame request;
    DobotFrame reply;
    if (record->device->index >= check->arms->len)
        g_array_set_size(check->arms, record->device->index + 1);
    Arm *arm = &g_array_index(check->arms, Arm, record->device->index);

    pt_dobot_parse(record->message, &request);
    pt_dobot_parse(record->reply, &reply);
    check_checksum(check, record, &request, PT_CLIENT);
    check_checksum(check, record, &reply, PT_SERVER);
    if (pt_dobot_is_intact(&request))
        check_move(check, record, arm, &request);
    if (!pt_dobot_is_intact(&reply))
        return;
    if (reply.id == DOBOT_ID_ALARMS && record->access == PT_READ) {
        check_alarms(check, record, arm, reply.parameters);
    } else if (reply.id == DOBOT_ID_ALARMS || reply.id == DOBOT_ID_CLEAR_ALARMS) {
        memset(arm->alarms, 0, sizeof arm->alarms);
    } else if (reply.id == DOBOT_ID_POSE && !arm->place.known) {
        DobotValues pose;
        pt_dobot_values(&reply, PT_SERVER, &pose);
        pt_dobot_take_pose(&arm->place, &pose);
    }
}

static void finish(void *state, const PtStamp *end G_GNUC_UNUSED)
{
    DobotCheck *check = state;
    g_array_unref(check->arms);
    g_free(check);
}

const PtCheck pt_dobot_check = {
    .protos = {"dobot"},
    .rules = (const PtRule *const[]){&bad_checksum, &alarm_raised, &outside_workspace, NULL},
    .options = pt_dobot_workspace_options,
    .start = start,
    .record = take_record,
    .finish = finish,
};
