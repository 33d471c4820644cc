#include "dissect/profile/columns.h"

#include "dissect/profile/spelling.h"

/* Beside the traits, a heading can be one of these. */
enum { FUNCTION = PT_TRAIT_COUNT, TAG, REMARK, DESCRIPTION, KIND_COUNT, UNKNOWN = KIND_COUNT };
enum { SAMPLE_ROWS = 100 };

/* In English, Czech and German, as heading_word() leaves them. */
// NOLINTBEGIN(bugprone-suspicious-missing-comma)
static const char *const headings[KIND_COUNT] = {
    [PT_TRAIT_DEVICE] = " device deviceaddress ip ipaddress host zarizeni ",
    [PT_TRAIT_STATION] = " station unitid slave slaveid slaveaddress commonaddress ca casdu ",
    [PT_TRAIT_TABLE] = " table area registertype regtype objecttype modbustype tabulka ",
    [PT_TRAIT_NUMBERING] = " numbering ",
    [PT_TRAIT_ORDER] = " order endian endianness swap ",
    [PT_TRAIT_WORD_ORDER] = " wordorder ",
    [PT_TRAIT_BYTE_ORDER] = " byteorder ",
    [PT_TRAIT_ADDRESS] = " address addr adr register reg registeraddress regaddress regaddr"
                         " registernumber registerno regno modbusaddress modbusregister"
                         " startaddress addresshex hexaddress addressdec pduaddress"
                         " protocoladdress holdingregister inputregister coil ioa attribute"
                         " adresa registr adresse ",
    [PT_TRAIT_NAME] = " name pointname point signal signalname variable variablename parameter"
                      " parametername registername label symbol nazev jmeno velicina bezeichnung ",
    [PT_TRAIT_TYPE] = " type datatype format dataformat typ datovytyp datentyp ",
    [PT_TRAIT_BYTE] = " byte byteoffset ",
    [PT_TRAIT_BIT] = " bit bits bitnumber bitno bitoffset ",
    [PT_TRAIT_LENGTH] = " length len size count registers words quantity delka lange ",
    [PT_TRAIT_DIRECTION] = " direction ",
    [PT_TRAIT_SCALE] = " scale scaling scalefactor scalingfactor factor multiplier resolution"
                       " meritko nasobitel faktor skalierung ",
    [PT_TRAIT_DIVISOR] = " divisor divider delitel teiler ",
    [PT_TRAIT_OFFSET] = " offset valueoffset posun ",
    [PT_TRAIT_MODULUS] = " modulus ",
    [PT_TRAIT_UNIT] = " unit units uom engunit engunits engineeringunit engineeringunits jednotka"
                      " jednotky einheit ",
    [PT_TRAIT_STATES] = " states state statenames enum enumeration stavy zustande ",
    [PT_TRAIT_WHEN] = " when condition ",
    [FUNCTION] = " function functioncode fc funkce funktionscode ",
    [TAG] = " tag tagname ",
    [REMARK] = " comment comments note notes remark remarks access rw readwrite min max minimum"
               " maximum range default no nr id index group poznamka pristup kommentar zugriff ",
    [DESCRIPTION] = " description desc meaning popis beschreibung ",
};
// NOLINTEND(bugprone-suspicious-missing-comma)

/* Lower-case ASCII letters and digits, between spaces, without what is in brackets. */
static char *heading_word(const char *heading)
{
    GString *word = g_string_new(" ");
    enum { LONGEST = 64 };
    for (; *heading && !strchr("([", *heading) && word->len < LONGEST;
         heading = g_utf8_next_char(heading)) {
        gunichar parts[G_UNICHAR_MAX_DECOMPOSITION_LENGTH];
        g_unichar_fully_decompose(g_utf8_get_char(heading), false, parts, G_N_ELEMENTS(parts));
        if (parts[0] < 0x80 && g_ascii_isalnum(parts[0]))
            g_string_append_c(word, g_ascii_tolower((char)parts[0]));
    }
    return g_string_free(g_string_append_c(word, ' '), false);
}

static unsigned kind_of(const char *heading)
{
    g_autofree char *word = heading_word(heading);
    if (strcmp(word, "  ") == 0)
        return REMARK;
    unsigned kind = 0;
    while (kind < KIND_COUNT && !strstr(headings[kind], word))
        kind++;
    return kind;
}

size_t pt_count_headings(const PtCsv *row)
{
    size_t count = 0;
    bool has_address = false;
    for (size_t i = 0; i < row->count; i++) {
        unsigned kind = *row->cells[i] ? kind_of(row->cells[i]) : UNKNOWN;
        count += kind != UNKNOWN;
        has_address |= kind == PT_TRAIT_ADDRESS || kind == TAG;
    }
    return has_address ? count : 0;
}

/* How many of a column's first cells look like this or that. */
typedef struct Sample {
    unsigned filled, tables, numbers, modicon_numbers, devices;
} Sample;

static Sample sample_of(const PtCsv *rows, size_t column)
{
    g_auto(PtCsv) ahead = {.at = rows->at, .separator = rows->separator};
    Sample sample = {0};
    for (size_t i = 0; i < SAMPLE_ROWS && pt_csv_next(&ahead); i++) {
        const char *cell = column < ahead.count ? ahead.cells[column] : "";
        sample.filled += *cell != '\0';
        sample.tables += pt_table_named(cell) != NULL;
        sample.numbers += g_ascii_isdigit(*cell) || strpbrk(cell, ":@");
        sample.modicon_numbers += strspn(cell, "0123456789") >= 5 && strchr("134", *cell);
        sample.devices += strpbrk(cell, ".:") != NULL;
    }
    return sample;
}

/* `Type` may head the tables, `Register` the names, and `Device` a model's name. */
static unsigned kind_by_content(unsigned kind, Sample sample, bool has_rival)
{
    if (kind == PT_TRAIT_TYPE && 2 * sample.tables > sample.filled)
        return PT_TRAIT_TABLE;
    if (kind == PT_TRAIT_ADDRESS && has_rival && 2 * sample.numbers < sample.filled)
        return 2 * sample.tables > sample.filled ? PT_TRAIT_TABLE : TAG;
    return kind == PT_TRAIT_DEVICE && sample.filled && !sample.devices ? UNKNOWN : kind;
}

static void read_address_heading(const char *heading, PtColumns *columns)
{
    static const char *const hints[][2] = {{"0-based", "0-based"},   {"zero-based", "0-based"},
                                           {"pdu", "0-based"},       {"1-based", "1-based"},
                                           {"one-based", "1-based"}, {"hex", "hex"}};
    g_autofree char *lower = g_strdelimit(g_ascii_strdown(heading, -1), " _", '-');
    for (size_t i = 0; i < G_N_ELEMENTS(hints); i++) {
        if (strstr(lower, hints[i][0]) && strcmp(hints[i][1], "hex") == 0)
            columns->is_hex = !strstr(lower, "dec");
        else if (strstr(lower, hints[i][0]))
            columns->implied[PT_TRAIT_NUMBERING] = hints[i][1];
    }
    columns->implied[PT_TRAIT_TABLE] = pt_table_named(heading);
}

void pt_columns_find(const PtCsv *rows, PtColumns *columns)
{
    int first[KIND_COUNT + 1];
    memset(first, -1, sizeof first);
    size_t address_columns = 0;
    for (size_t i = 0; i < rows->count; i++)
        address_columns += kind_of(rows->cells[i]) == PT_TRAIT_ADDRESS;

    g_autoptr(GString) unknown = g_string_new(NULL);
    unsigned best = 0;
    for (size_t i = 0; i < rows->count; i++) {
        unsigned kind = kind_of(rows->cells[i]);
        Sample sample = kind < FUNCTION ? sample_of(rows, i) : (Sample){0};
        kind = kind_by_content(kind, sample, address_columns > 1);
        /* Of two columns with addresses, the one with 40001 says the most. */
        bool is_better = kind == PT_TRAIT_ADDRESS && sample.modicon_numbers > best;
        if (first[kind] < 0 || is_better)
            first[kind] = (int)i;
        else if (kind < FUNCTION && kind != PT_TRAIT_ADDRESS)
            kind = UNKNOWN;
        best = is_better ? sample.modicon_numbers : best;
        if (kind == UNKNOWN)
            g_string_append_printf(unknown, "%s'%s'", unknown->len ? ", " : "", rows->cells[i]);
    }

    if (first[PT_TRAIT_ADDRESS] < 0)
        first[PT_TRAIT_ADDRESS] = first[TAG];
    else if (first[PT_TRAIT_NAME] < 0)
        first[PT_TRAIT_NAME] = first[TAG];
    if (first[PT_TRAIT_NAME] < 0)
        first[PT_TRAIT_NAME] = first[DESCRIPTION];
    *columns = (PtColumns){.table_is_function = first[PT_TRAIT_TABLE] < 0,
                           .unknown = unknown->len ? g_strdup(unknown->str) : NULL};
    if (columns->table_is_function)
        first[PT_TRAIT_TABLE] = first[FUNCTION];
    memcpy(columns->of, first, sizeof columns->of);
    if (first[PT_TRAIT_ADDRESS] >= 0)
        read_address_heading(rows->cells[first[PT_TRAIT_ADDRESS]], columns);
}
