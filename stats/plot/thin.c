#include "stats/plot/thin.h"

/* In points: well under the size of a marker, and under the width of a line. */
static const double marker_cell = 0.9, line_cell = 0.3;

typedef struct Grid {
    const PtPanel *panel;
    int columns, rows;
} Grid;

static Grid grid_of(const PtPlacedPanel *placed, double cell)
{
    return (Grid){placed->panel, (int)((placed->box.right - placed->box.left) / cell) + 1,
                  (int)((placed->box.bottom - placed->box.top) / cell) + 1};
}

/* -1 before the axis, and `count` beyond it. */
static int cell_on(const PtAxis *axis, double value, int count)
{
    double share = pt_axis_share(axis, value);
    if (!(share >= 0))
        return -1;
    return share > 1 ? count : MIN((int)(share * count), count - 1);
}

/* A logarithmic axis has no place for zero, which is drawn at its start. */
static PtXy drawable(const PtPanel *panel, PtXy point)
{
    if (panel->x.scale == PT_LOG && point.x <= 0)
        point.x = panel->x.shown.min;
    if (panel->y.scale == PT_LOG && point.y <= 0)
        point.y = panel->y.shown.min;
    return point;
}

static bool *empty_cells(Grid grid)
{
    return g_malloc0_n((size_t)grid.columns, (size_t)grid.rows);
}

/* Keeps the first point in each cell that is not taken yet. */
static void thin_markers(GArray *kept, const GArray *points, Grid grid, bool *is_taken)
{
    for (size_t i = 0; i < points->len; i++) {
        PtXy point = drawable(grid.panel, pt_points(points)[i]);
        int column = cell_on(&grid.panel->x, point.x, grid.columns);
        int row = cell_on(&grid.panel->y, point.y, grid.rows);
        if (column < 0 || column == grid.columns || row < 0 || row == grid.rows)
            continue;
        bool *cell = &is_taken[(size_t)row * (size_t)grid.columns + (size_t)column];
        if (!*cell)
            g_array_append_val(kept, point);
        *cell = true;
    }
}

/* Keeps the first, lowest, highest and last point of each column. */
static void thin_line(GArray *kept, const GArray *points, Grid grid)
{
    const PtXy *all = pt_points(points);
    for (size_t first = 0, next; first < points->len; first = next) {
        int column = cell_on(&grid.panel->x, all[first].x, grid.columns);
        size_t lowest = first;
        size_t highest = first;
        for (next = first + 1;
             next < points->len && cell_on(&grid.panel->x, all[next].x, grid.columns) == column;
             next++) {
            lowest = all[next].y < all[lowest].y ? next : lowest;
            highest = all[next].y > all[highest].y ? next : highest;
        }
        const size_t chosen[] = {first, MIN(lowest, highest), MAX(lowest, highest), next - 1};
        for (size_t i = 0; i < G_N_ELEMENTS(chosen); i++) {
            PtXy point = drawable(grid.panel, all[chosen[i]]);
            if (i == 0 || chosen[i] != chosen[i - 1])
                g_array_append_val(kept, point);
        }
    }
}

/* Cells count from 1, and those around the panel too. */
static uint64_t cell_of(Grid grid, PtXy point)
{
    return (uint64_t)(cell_on(&grid.panel->x, point.x, grid.columns) + 2) << 16 |
           (uint64_t)(cell_on(&grid.panel->y, point.y, grid.rows) + 2);
}

/* Draws each move between two cells once, however often a machine repeats it. */
static void thin_track(GArray *kept, const GArray *points, Grid grid)
{
    g_autoptr(GHashTable) drawn = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    PtXy from = {0, NAN};
    bool is_down = false;
    for (size_t i = 0; i < points->len; i++) {
        PtXy to = drawable(grid.panel, pt_points(points)[i]);
        bool is_move = !isnan(from.y) && !isnan(to.y);
        if (is_move && cell_of(grid, from) == cell_of(grid, to))
            continue;
        uint64_t move = pt_hash(pt_hash(0, cell_of(grid, from)), cell_of(grid, to));
        bool is_new = is_move && g_hash_table_add(drawn, g_memdup2(&move, sizeof move));
        if (is_new && !is_down) {
            pt_points_add(kept, from.x, NAN);
            g_array_append_val(kept, from);
        }
        if (is_new)
            g_array_append_val(kept, to);
        is_down = is_new;
        from = to;
    }
}

/* Cuts them to the panel, since gnuplot drops a box whose middle is outside. */
static void clip_boxes(GArray *kept, const GArray *corners, const PtPanel *panel)
{
    PtRange x = panel->x.shown;
    PtRange y = panel->y.shown;
    for (size_t i = 0; i + 1 < corners->len; i += 2) {
        const PtXy *box = &pt_points(corners)[i];
        PtXy low = {fmax(box[0].x, x.min), fmax(box[0].y, y.min)};
        PtXy high = {fmin(box[1].x, x.max), fmin(box[1].y, y.max)};
        if (low.x <= high.x && low.y <= high.y) {
            g_array_append_val(kept, low);
            g_array_append_val(kept, high);
        }
    }
}

static GArray *thin_layer(const PtLayer *layer, const PtPlacedPanel *placed, bool *crowd_cells)
{
    GArray *kept = pt_points_new();
    Grid markers = grid_of(placed, marker_cell);
    bool is_crowd = layer->shape == PT_DOTS && layer->points->len > PT_CROWD;
    g_autofree bool *own_cells = empty_cells(markers);
    if (pt_shape_is_markers(layer->shape))
        thin_markers(kept, layer->points, markers, is_crowd ? crowd_cells : own_cells);
    else if (layer->shape == PT_TRACK)
        thin_track(kept, layer->points, grid_of(placed, line_cell));
    else if (layer->shape == PT_BOXES)
        clip_boxes(kept, layer->points, placed->panel);
    else
        thin_line(kept, layer->points, grid_of(placed, line_cell));
    return kept;
}

/* Crowds share their cells, from the top layer down, since a dot hides those beneath it. */
GPtrArray *pt_thin(const PtPlacedPanel *placed)
{
    const GArray *layers = placed->panel->layers;
    g_autofree bool *crowd_cells = empty_cells(grid_of(placed, marker_cell));
    GPtrArray *all = g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref);
    for (size_t i = layers->len; i-- > 0;)
        g_ptr_array_insert(all, 0,
                           thin_layer(&g_array_index(layers, PtLayer, i), placed, crowd_cells));
    return all;
}
