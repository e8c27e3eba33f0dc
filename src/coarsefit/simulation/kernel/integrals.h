/* Each path's integrals of monomials, up to the kept samples. It is the same for every system.
 *
 * As in the simulator, a lane is a path and lanes never mix, so every instruction set gives the same bits.
 */

/* Samples that are held at once, for each monomial. */
#define STRETCH 56
#define MOST_POWERS 6
#define ROOM(variables, monomials) (((variables) + (monomials) + MOST_POWERS) * (STRETCH + 2) * sizeof(vd))

typedef struct {
    ptrdiff_t paths, lanes, stride; /* lanes: paths, rounded up to a multiple of 8 */
    ptrdiff_t variables, monomials, times;
    const double *x;        /* [path][sample][variable], with `stride` from path to path */
    const double *centre;   /* the first monomials are the variables less this */
    const int64_t *factors; /* [monomial][2]: each further one is the product of two earlier ones */
    const int64_t *entries; /* [monomial]: the entry of v that takes its integrals, or -1 */
    const int64_t *edges;   /* 0, the kept samples, and one past the last of those */
    double step, first_weight; /* of an integral's first sample; its last has the rest of 1 */
    vd *room;               /* ROOM bytes, aligned */
    double *at_edges;       /* [variable][1 + time][lane] */
    double *v;              /* [entry][time][lane] */
} integration;

/* rows[k] takes value number `begin + k` of each lane's path. */
INLINE void gather(const double *const path[WIDTH], ptrdiff_t begin, ptrdiff_t count, ptrdiff_t stride, vd *rows) {
    ptrdiff_t k = 0;
    for (; k < count && begin + k + WIDTH <= stride; k += WIDTH) {
        vd square[WIDTH];
        UNROLL for (int i = 0; i < WIDTH; i++) square[i] = load(path[i] + begin + k);
        transpose(square);
        UNROLL for (int i = 0; i < WIDTH; i++) rows[k + i] = square[i];
    }
    for (; k < count; k++)
        for (int i = 0; i < WIDTH; i++) rows[k][i] = path[i][begin + k];
}

/* Of each monomial: its value at the stretch's first sample, in values[m * STRETCH], and its sum. */
static void sum_monomials(const integration *job, const vd *x, ptrdiff_t count, vd *values, vd *totals) {
    for (ptrdiff_t m = 0, variables = job->variables; m < job->monomials; m++) {
        const vd *one = values + job->factors[2 * m] * STRETCH, *other = values + job->factors[2 * m + 1] * STRETCH;
        vd *row = values + m * STRETCH, total = splat(0), centre = splat(m < variables ? job->centre[m] : 0);
        if (m < variables)
            for (ptrdiff_t k = 0; k < count; k++) total += row[k] = x[k * variables + m] - centre;
        else
            for (ptrdiff_t k = 0; k < count; k++) total += row[k] = one[k] * other[k];
        totals[m] = total;
    }
}

/* The same bits for the first powers of one variable, which stay in registers. */
INLINE void sum_powers(int powers, vd centre, const vd *x, ptrdiff_t count, vd *values, vd *totals) {
    vd total[MOST_POWERS] = {0};
    for (ptrdiff_t k = 0; k < count; k++) {
        vd shifted = x[k] - centre, power = shifted;
        UNROLL for (int m = 0; m < powers; m++) total[m] += power, power *= shifted;
    }
    vd shifted = x[0] - centre, power = shifted;
    UNROLL for (int m = 0; m < powers; m++) totals[m] = total[m], values[m * STRETCH] = power, power *= shifted;
}

static void integrate_lanes(const integration *job, ptrdiff_t first) {
    const ptrdiff_t variables = job->variables, monomials = job->monomials, times = job->times, lanes = job->lanes;
    const vd step = splat(job->step), last_weight = splat(1 - job->first_weight);
    vd *x = job->room, *values = x + variables * STRETCH;
    vd *totals = values + (monomials + MOST_POWERS) * STRETCH, *sums = totals + monomials + MOST_POWERS;
    const double *path[WIDTH];
    for (int i = 0; i < WIDTH; i++) path[i] = job->x + (first + i < job->paths ? first + i : job->paths - 1) * job->stride;
    for (ptrdiff_t edge = 0; edge <= times; edge++)
        for (ptrdiff_t begin = job->edges[edge]; begin < job->edges[edge + 1]; begin += STRETCH) {
            const ptrdiff_t left = job->edges[edge + 1] - begin, count = left < STRETCH ? left : STRETCH;
            const int at_edge = begin == job->edges[edge];
            gather(path, begin * variables, count * variables, job->stride, x);
            if (variables > 1 || monomials > MOST_POWERS) sum_monomials(job, x, count, values, totals);
            else if (monomials > MOST_POWERS / 2) sum_powers(MOST_POWERS, splat(*job->centre), x, count, values, totals);
            else sum_powers(MOST_POWERS / 2, splat(*job->centre), x, count, values, totals);
            for (ptrdiff_t a = 0; at_edge && a < variables; a++) store(job->at_edges + (a * (times + 1) + edge) * lanes + first, x[a]);
            for (ptrdiff_t m = 0; m < monomials; m++) {
                const vd closing = last_weight * values[m * STRETCH];
                if (!begin) sums[m] = -closing;
                if (at_edge && edge && job->entries[m] >= 0)
                    store(job->v + (job->entries[m] * times + edge - 1) * lanes + first, step * (sums[m] + closing));
                sums[m] += totals[m];
            }
        }
}

static void integrate_paths(const integration *job) {
    for (ptrdiff_t first = 0; first < job->paths; first += WIDTH) integrate_lanes(job, first);
}
