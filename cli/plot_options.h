/* The options of `plot`. */
#ifndef CLI_PLOT_OPTIONS_H
#define CLI_PLOT_OPTIONS_H

#include "cli/command.h"
#include "stats/plot/plot.h"

typedef struct PlotRequest {
    const PtPlotKind *kind;
    PtPlotOptions options;
    PtPage page;
    char **comparisons; /* each LABEL=FILE; or NULL */
    const char *source_folder;
} PlotRequest;

extern const GOptionEntry plot_options[];

/* Fills `request` from the parsed options and the first operand. Clear it in any case. */
bool plot_request_read(PlotRequest *request, const Invocation *invocation, GError **error);
void plot_request_clear(PlotRequest *request);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PlotRequest, plot_request_clear)

#endif
