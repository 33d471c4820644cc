#include "dissect/util/text_file.h"

#include <errno.h>
#include <plctrace/protocol.h>
#include <stdio.h>

static char *chosen_code_page;
static void (*warning_handler)(const char *message);

void pt_text_file_on_warning(void (*warn)(const char *message))
{
    warning_handler = warn;
}

void pt_text_file_warn(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (warning_handler)
        warning_handler(message);
}

bool pt_fail_at(GError **error, const char *file, unsigned line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    return pt_fail(error, "%s:%u: %s", file, line, cause);
}

bool pt_text_file_set_code_page(const char *code_page, GError **error)
{
    g_autofree char *name = g_strconcat(g_ascii_isdigit(*code_page) ? "CP" : "", code_page, NULL);
    g_autofree char *trial = *name ? g_convert("", 0, "UTF-8", name, NULL, NULL, NULL) : NULL;
    if (!trial)
        return pt_fail(error, "'%s' is not a known code page, such as 1250 or 1252", code_page);
    g_free(chosen_code_page);
    chosen_code_page = g_steal_pointer(&name);
    return true;
}

static bool starts_with(PtBytes bytes, const char *mark, size_t size)
{
    return bytes.size >= size && memcmp(bytes.data, mark, size) == 0;
}

/* Without a mark, UTF-16 shows by the zero half of each ASCII character. */
static const char *wide_encoding(PtBytes bytes)
{
    if (starts_with(bytes, "\xff\xfe\0\0", 4))
        return "UTF-32LE";
    if (starts_with(bytes, "\0\0\xfe\xff", 4))
        return "UTF-32BE";
    if (starts_with(bytes, "\xff\xfe", 2))
        return "UTF-16LE";
    if (starts_with(bytes, "\xfe\xff", 2))
        return "UTF-16BE";
    size_t zeros[2] = {0};
    for (size_t i = 0; i < bytes.size; i++)
        zeros[i % 2] += bytes.data[i] == 0;
    if (zeros[1] > 8 * zeros[0] + bytes.size / 16)
        return "UTF-16LE";
    return zeros[0] > 8 * zeros[1] + bytes.size / 16 ? "UTF-16BE" : NULL;
}

static unsigned line_at(PtBytes bytes, size_t offset)
{
    unsigned line = 1;
    for (size_t i = 0; i < offset && i + 1 < bytes.size; i++)
        line += bytes.data[i] == '\n' || (bytes.data[i] == '\r' && bytes.data[i + 1] != '\n');
    return line;
}

static void warn_of_guess(const char *name, PtBytes bytes)
{
    /* Quotes, dashes, and signs such as degree and micro, which European code pages share. */
    static const char shared[] = "\x84\x85\x91\x92\x93\x94\x96\x97\xa0\xa7\xa9\xb0\xb1\xb5\xb7";
    for (size_t i = 0; i < bytes.size; i++) {
        if (bytes.data[i] >= 0x80 && !strchr(shared, bytes.data[i])) {
            pt_text_file_warn("%s:%u: this is not UTF-8 and was read as Windows-1252; if letters "
                              "come out wrong, name the code page, as in --code-page 1250",
                              name, line_at(bytes, i));
            return;
        }
    }
}

static char *from_code_page(const char *name, PtBytes bytes, gsize *size, GError **error)
{
    const char *raw = (const char *)bytes.data;
    const char *code_page = chosen_code_page ? chosen_code_page : "WINDOWS-1252";
    gsize good = 0;
    char *text = g_convert(raw, (gssize)bytes.size, "UTF-8", code_page, &good, size, NULL);
    if (!text || good < bytes.size) {
        pt_fail_at(error, name, line_at(bytes, good),
                   "this is neither UTF-8 nor %s; name the code page, as in --code-page 1250",
                   code_page);
        g_clear_pointer(&text, g_free);
    } else if (!chosen_code_page) {
        warn_of_guess(name, bytes);
    }
    return text;
}

/* Text in a code page hardly ever forms a UTF-8 sequence by chance. */
static bool is_mostly_utf8(const char *text, size_t size)
{
    size_t sequences = 0;
    size_t strays = 0;
    for (size_t i = 0; i < size; i++) {
        gunichar code = g_utf8_get_char_validated(text + i, (gssize)(size - i));
        if (code >= (gunichar)-2) {
            strays++;
        } else if (code >= 0x80) {
            sequences++;
            i += (size_t)g_unichar_to_utf8(code, NULL) - 1;
        }
    }
    return sequences >= strays;
}

static char *without_strays(const char *name, unsigned line, PtBytes bytes, gsize *size)
{
    pt_text_file_warn(
        "%s:%u: a byte here is not UTF-8, unlike the rest of the file, and was replaced", name,
        line);
    char *text = g_utf8_make_valid((const char *)bytes.data, (gssize)bytes.size);
    *size = strlen(text);
    return text;
}

static char *to_utf8(const char *name, PtBytes bytes, gsize *size, GError **error)
{
    const char *raw = bytes.size ? (const char *)bytes.data : "";
    const char *wide = wide_encoding(bytes);
    if (wide) {
        char *text = g_convert(raw, (gssize)bytes.size, "UTF-8", wide, NULL, size, NULL);
        if (!text)
            pt_fail(error, "%s: it looks like %s text, but is damaged or cut short", name, wide);
        return text;
    }
    if (starts_with(bytes, "PK\3\4", 4) || starts_with(bytes, "\xd0\xcf\x11\xe0", 4)) {
        pt_fail(error, "%s: this is a workbook or an archive; save it as text or CSV", name);
        return NULL;
    }
    const char *zero = memchr(raw, 0, bytes.size);
    if (zero) {
        pt_fail_at(error, name, line_at(bytes, (size_t)(zero - raw)),
                   "there is a zero byte, so this is not a text file");
        return NULL;
    }
    const char *stray;
    if (!g_utf8_validate_len(raw, bytes.size, &stray))
        return !chosen_code_page && is_mostly_utf8(raw, bytes.size)
                   ? without_strays(name, line_at(bytes, (size_t)(stray - raw)), bytes, size)
                   : from_code_page(name, bytes, size, error);
    *size = bytes.size;
    return g_strndup(raw, bytes.size);
}

/* Byte-order marks go wherever they are, because joining files leaves them in the middle. */
static void normalize(char *text)
{
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (strncmp(in, "\xef\xbb\xbf", 3) == 0) {
            in += 2;
        } else if (*in == '\r') {
            size_t returns = strspn(in, "\r");
            bool before_feed = in[returns] == '\n';
            memset(out, '\n', before_feed ? 0 : returns);
            out += before_feed ? 0 : returns;
            in += returns - 1;
        } else if (*in != '\x1a') { /* DOS's end of file */
            *out++ = *in;
        }
    }
    *out = '\0';
}

char *pt_text_file_decode(const char *name, PtBytes bytes, GError **error)
{
    if (bytes.size > pt_limit(PT_LIMIT_FILE_BYTES)) {
        pt_fail(error, "%s: it is longer than %zu bytes (raise that with --limit file-bytes=N)",
                name, pt_limit(PT_LIMIT_FILE_BYTES));
        return NULL;
    }
    gsize size = 0;
    g_autofree char *text = to_utf8(name, bytes, &size, error);
    if (!text)
        return NULL;
    if (!g_utf8_validate_len(text, size, NULL)) {
        pt_fail(error, "%s: this is not a text file", name);
        return NULL;
    }
    normalize(text);
    return g_steal_pointer(&text);
}

char *pt_text_file_read(const char *path, GError **error)
{
    FILE *file = fopen(path, "rbe");
    if (!file) {
        pt_fail(error, "%s: %s", path, g_strerror(errno));
        return NULL;
    }
    g_autoptr(GString) raw = g_string_new(NULL);
    char block[BUFSIZ];
    while (!feof(file) && !ferror(file) && raw->len <= pt_limit(PT_LIMIT_FILE_BYTES))
        g_string_append_len(raw, block, (gssize)fread(block, 1, sizeof block, file));
    int cause = ferror(file) ? errno : 0;
    fclose(file);
    if (cause) {
        pt_fail(error, "%s: %s", path, g_strerror(cause));
        return NULL;
    }
    return pt_text_file_decode(path, (PtBytes){(const uint8_t *)raw->str, raw->len}, error);
}
