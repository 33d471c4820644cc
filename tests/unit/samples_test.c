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

/* The three ranks share their passes, also where they fall into one digit or beyond four seconds.
 */
static void test_summary(void)
{
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    for (int round = 0; round < 300; round++) {
        size_t count = (size_t)g_rand_int_range(chance, 1, 400);
        double bits = g_rand_double_range(chance, 0, 34);
        g_autofree int64_t *sorted = g_new(int64_t, count);
        PtSamples samples = {0};
        for (size_t i = 0; i < count; i++) {
            sorted[i] =
                round + (int64_t)exp2(g_rand_double_range(chance, round % 2 * bits / 2, bits));
            pt_samples_add(&samples, sorted[i]);
        }
        qsort(sorted, count, sizeof *sorted, ascending);
        PtSummary summary = pt_samples_summary(&samples);
        g_assert_cmpint(summary.p50, ==, sorted[(50 * count + 99) / 100 - 1]);
        g_assert_cmpint(summary.p95, ==, sorted[(95 * count + 99) / 100 - 1]);
        g_assert_cmpint(summary.p99, ==, sorted[(99 * count + 99) / 100 - 1]);
        pt_samples_clear(&samples);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_data_func("/samples/one", GSIZE_TO_POINTER(1), test_percentiles);
    g_test_add_data_func("/samples/exact", GSIZE_TO_POINTER(PT_EXACT_SAMPLES), test_percentiles);
    g_test_add_data_func("/samples/binned", GSIZE_TO_POINTER(250000), test_percentiles);
    g_test_add_func("/samples/summary", test_summary);
    return g_test_run();
}
