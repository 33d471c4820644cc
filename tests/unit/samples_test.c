#include "stats/samples.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

/* Samples from nanoseconds to minutes, against a sorted copy. */
static void test_percentiles(const void *data)
{
    size_t count = GPOINTER_TO_SIZE(data);
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    g_autofree int64_t *sorted = g_new(int64_t, count);
    PtSamples samples = {0};
    for (size_t i = 0; i < count; i++) {
        sorted[i] = (int64_t)exp2(g_rand_double_range(chance, 0, 36));
        pt_samples_add(&samples, sorted[i]);
    }
    qsort(sorted, count, sizeof *sorted, ascending);
    for (size_t percent = 1; percent <= 100; percent += 7) {
        int64_t exact = sorted[(percent * count + 99) / 100 - 1];
        int64_t error = llabs(pt_samples_percentile(&samples, (double)percent) - exact);
        g_assert_cmpint(error, <=, count > PT_EXACT_SAMPLES ? exact / 1000 : 0);
    }
    pt_samples_clear(&samples);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_data_func("/samples/one", GSIZE_TO_POINTER(1), test_percentiles);
    g_test_add_data_func("/samples/exact", GSIZE_TO_POINTER(PT_EXACT_SAMPLES), test_percentiles);
    g_test_add_data_func("/samples/binned", GSIZE_TO_POINTER(250000), test_percentiles);
    return g_test_run();
}
