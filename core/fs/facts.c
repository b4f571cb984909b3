#include "core/base/text.h"
#include "core/fs/driver.h"

void facts_text(fact_list *facts, const char *key, const char *format, ...)
{
    AUTO_FREE char *text = NULL;
    FORMAT_ARGUMENTS(text, format);
    VEC_PUSH(facts, (struct fact){.key = key, .kind = FACT_TEXT});
    text_copy(VEC_LAST(facts).text, sizeof VEC_LAST(facts).text, text);
}

void facts_number(fact_list *facts, const char *key, int64_t number)
{
    VEC_PUSH(facts, (struct fact){.key = key, .kind = FACT_NUMBER, .number = number});
}

void facts_flag(fact_list *facts, const char *key, bool flag)
{
    VEC_PUSH(facts, (struct fact){.key = key, .kind = FACT_FLAG, .number = flag});
}

void facts_date(fact_list *facts, const char *key, struct stamp date)
{
    VEC_PUSH(facts, (struct fact){.key = key, .kind = FACT_DATE, .date = date});
}
