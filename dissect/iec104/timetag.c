#include "dissect/iec104/timetag.h"

#include <plctrace/cursor.h>
#include <time.h>

#define MINUTE (60 * PT_SECOND)
#define HOUR (60 * MINUTE)

/* Two-digit years from this one on are of the last century, as an unset clock's are. */
enum { EPOCH_YEAR = 70 };

static int64_t nearest_hour(int64_t into_hour, int64_t near_ns)
{
    int64_t hours = (near_ns / PT_SECOND - into_hour / PT_SECOND + 1800) / 3600;
    return hours >= 0 && hours < INT64_MAX / HOUR ? hours * HOUR : PT_NO_TIME;
}

static int64_t day_start(GDateDay day, GDateMonth month, GDateYear year)
{
    static const guint32 days_before_1970 = 719163;
    if (!g_date_valid_dmy(day, month, year))
        return PT_NO_TIME;
    GDate date;
    g_date_clear(&date, 1);
    g_date_set_dmy(&date, day, month, year);
    return (g_date_get_julian(&date) - days_before_1970) * (24 * HOUR);
}

Iec104Time pt_iec104_read_time(PtBytes tag, int64_t near_ns)
{
    PtCursor in = pt_cursor(tag);
    int64_t into_minute = pt_le16(&in) * PT_MILLISECOND;
    uint8_t minute = pt_u8(&in);
    uint8_t hour = pt_u8(&in);
    uint8_t day = pt_u8(&in) & 0x1f;
    uint8_t month = pt_u8(&in) & 0x0f;
    GDateYear year = pt_u8(&in) & 0x7f;
    year = (GDateYear)(year + (year < EPOCH_YEAR ? 2000 : 1900));

    Iec104Time time = {PT_NO_TIME, minute & 0x80, hour & 0x80};
    minute &= 0x3f;
    hour &= 0x1f;
    int64_t into_day = hour * HOUR + minute * MINUTE + into_minute;
    int64_t start = pt_ok(&in) ? day_start(day, month, year) : nearest_hour(into_day, near_ns);
    if (start != PT_NO_TIME && hour < 24 && minute < 60 && into_minute < MINUTE)
        time.ns = start + into_day;
    return time;
}

void pt_iec104_write_time(uint8_t tag[IEC104_CP56_SIZE], int64_t time_ns)
{
    time_t seconds = (time_t)(time_ns / PT_SECOND);
    struct tm date;
    if (time_ns < 0 || !gmtime_r(&seconds, &date))
        return;
    int64_t milliseconds = time_ns % MINUTE / PT_MILLISECOND;
    int weekday = tag[4] >> 5 == 0 ? 0 : date.tm_wday == 0 ? 7 : date.tm_wday;
    tag[0] = (uint8_t)milliseconds;
    tag[1] = (uint8_t)(milliseconds >> 8);
    tag[2] = (uint8_t)((tag[2] & 0xc0) | date.tm_min);
    tag[3] = (uint8_t)((tag[3] & 0x80) | date.tm_hour);
    tag[4] = (uint8_t)(weekday << 5 | date.tm_mday);
    tag[5] = (uint8_t)(date.tm_mon + 1);
    tag[6] = (uint8_t)(date.tm_year % 100);
}
