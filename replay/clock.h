#include <plctrace/api.h>
int64_t pt_now(void);
int64_t pt_wall_clock(void);
