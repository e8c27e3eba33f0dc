/* Each path's integrals of monomials, up to the kept samples. It is the same for every system.
 *
 * As in the simulator, a lane is a path and lanes never mix, so every instruction set gives the same bits.
 */

/* Samples that are held at once, for each monomial. */
#define STRETCH 64

typedef struct {
    ptrdiff_t paths, lanes, stride; /* lanes: paths, rounded up to a multiple of 8 */
    ptrdiff_t variables, monomials, times;
    const double *x;        /* [path][sample][variable], with `stride` from path to path */
    const double *centre;   /* the first monomials are the variables less this */
    const int64_t *factors; /* [monomial][2]: each further one is the product of two earlier ones */
    const int64_t *edges;   /* 0, the kept samples, and one past the last of those */
    double step, first_weight; /* of an integral's first sample; its last has the rest of 1 */
    vd *room;               /* (variables + monomials) * (STRETCH + 1) vectors, aligned */
    double *at_edges;       /* [variable][1 + time][lane] */
    double *integrals;      /* [monomial][time][lane] */
} integration;

/* rows[k] takes value number `begin + k` of each lane's path. */
INLINE void gather(const double *const path[WIDTH], ptrdiff_t begin, ptrdiff_t count, ptrdiff_t stride, vd *rows) {
    ptrdiff_t k = 0;
    for (; k < count && begin + k + WIDTH <= stride; k += WIDTH) {
        vd square[WIDTH];
        UNROLL for (int i = 0; i < WIDTH; i++) square[i] = load(path[i] + begin + k);
        UNROLL for (int i = 0; i < WIDTH; i++) __builtin_prefetch(path[i] + begin + k + WIDTH * stride, 0, 2); /* the next paths */
        transpose(square);
        UNROLL for (int i = 0; i < WIDTH; i++) rows[k + i] = square[i];
    }
    for (; k < count; k++)
        for (int i = 0; i < WIDTH; i++) rows[k][i] = path[i][begin + k];
}

/* Two sums, so that an addition need not wait for the one before. */
#define FILL_AND_SUM(row, count, value, total) {                                                   \
        vd even = splat(0), odd = splat(0);                                                        \
        ptrdiff_t k = 0;                                                                           \
        while (k + 1 < count) even += row[k] = (value), k++, odd += row[k] = (value), k++;         \
        if (k < count) even += row[k] = (value);                                                   \
        total = even + odd;                                                                        \
    }

static void integrate_lanes(const integration *job, ptrdiff_t first) {
    const ptrdiff_t variables = job->variables, monomials = job->monomials;
    vd *x = job->room, *values = x + variables * STRETCH, *sums = values + monomials * STRETCH;
    const double *path[WIDTH];
    for (int i = 0; i < WIDTH; i++) path[i] = job->x + (first + i < job->paths ? first + i : job->paths - 1) * job->stride;
    for (ptrdiff_t edge = 0; edge <= job->times; edge++)
        for (ptrdiff_t begin = job->edges[edge]; begin < job->edges[edge + 1]; begin += STRETCH) {
            const ptrdiff_t left = job->edges[edge + 1] - begin, count = left < STRETCH ? left : STRETCH;
            const int at_edge = begin == job->edges[edge];
            gather(path, begin * variables, count * variables, job->stride, x);
            for (ptrdiff_t m = 0; m < monomials; m++) {
                vd *row = values + m * STRETCH, total;
                if (m < variables) {
                    const vd centre = splat(job->centre[m]);
                    FILL_AND_SUM(row, count, x[k * variables + m] - centre, total)
                    if (at_edge) store(job->at_edges + (m * (job->times + 1) + edge) * job->lanes + first, x[m]);
                } else {
                    const vd *one = values + job->factors[2 * m] * STRETCH, *other = values + job->factors[2 * m + 1] * STRETCH;
                    FILL_AND_SUM(row, count, one[k] * other[k], total)
                }
                const vd closing = (1 - job->first_weight) * row[0];
                if (!begin) sums[m] = -closing;
                if (at_edge && edge)
                    store(job->integrals + (m * job->times + edge - 1) * job->lanes + first, job->step * (sums[m] + closing));
                sums[m] += total;
            }
        }
}

static void integrate_paths(const integration *job) {
    for (ptrdiff_t first = 0; first < job->paths; first += WIDTH) integrate_lanes(job, first);
}
