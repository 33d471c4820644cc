#include "replay/common/answers.h"

typedef struct Turns {
    GPtrArray *records;
    size_t taken;
} Turns;

struct PtAnswers {
    GHashTable *by_question;
    unsigned rounds;
};

static void free_turns(void *data)
{
    Turns *turns = data;
    g_ptr_array_unref(turns->records);
    g_free(turns);
}

PtAnswers *pt_answers_new(const PtPart *part)
{
    PtAnswers *answers = g_new(PtAnswers, 1);
    answers->by_question = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
                                                 (GDestroyNotify)g_bytes_unref, free_turns);
    answers->rounds = part->rounds;
    return answers;
}

void pt_answers_free(PtAnswers *answers)
{
    g_hash_table_unref(answers->by_question);
    g_free(answers);
}

static Turns *turns_of(const PtAnswers *answers, PtBytes question)
{
    g_autoptr(GBytes) key = g_bytes_new_static(question.data, question.size);
    return g_hash_table_lookup(answers->by_question, key);
}

void pt_answers_add(PtAnswers *answers, PtBytes question, const PtRecord *record)
{
    Turns *turns = turns_of(answers, question);
    if (!turns) {
        turns = g_new(Turns, 1);
        *turns = (Turns){g_ptr_array_new(), 0};
        g_hash_table_insert(answers->by_question, g_bytes_new(question.data, question.size), turns);
    }
    g_ptr_array_add(turns->records, (void *)record);
}

const PtRecord *pt_answers_next(PtAnswers *answers, PtBytes question)
{
    Turns *turns = turns_of(answers, question);
    if (!turns)
        return NULL;
    size_t count = turns->records->len;
    bool has_run_out = turns->taken / count >= answers->rounds;
    return turns->records->pdata[has_run_out ? count - 1 : turns->taken++ % count];
}
