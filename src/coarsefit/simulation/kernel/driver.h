/* Steps a chunk of paths, a tile of VECTORS * WIDTH at a time.
 *
 * The generated code before this file defines the sizes and step(). Of the DRAWS normals in a step,
 * the first MOTIONS are the Brownian motions'.
 */

#define TILE (VECTORS * WIDTH)
/* Normals and output wait in buffers small enough for the first-level cache. */
#define NOISE_STEPS (DRAWS > 16 ? 2 : 2 * (16 / (DRAWS + !DRAWS)))
#define HELD_SAMPLES (SLOW > 64 ? 1 : SLOW > 4 ? 8 : 32)

/* What may be too large for a thread's stack. A system without loops keeps all but `totals` there, and in registers. */
typedef struct {
    vd x[VARIABLES][VECTORS], noise[NOISE_STEPS * DRAWS + 1][VECTORS], held[HELD_SAMPLES * SLOW][VECTORS];
    vd kept[KEPT + 1][VECTORS];
    double totals[MOTIONS + 1][TILE];
} workspace;
#define WORKSPACE_BYTES sizeof(workspace)

/* Arrays are [row][lane], with `lanes` a multiple of TILE; only `paths` lanes are written out. */
typedef struct {
    ptrdiff_t lanes, paths, samples, substeps;
    int paired; /* 1: each step takes the noise of two steps of half its length */
    workspace *room;
    const double *constants, *tables;
    const int32_t *places;
    double *state;
    uint64_t *generators;
    const double *signs;
    double *totals;   /* null, or what each motion's normals must sum to over the call */
    double *out;      /* null, or [path][sample][variable] */
    ptrdiff_t stride; /* of `out`, from path to path */
    int (*stopped)(void); /* asked once in `patience` steps of a tile */
    ptrdiff_t patience;
} chunk;

enum { DONE, HUGE_ANGLE, STOPPED };

static void write_samples(vd held[][VECTORS], int rows, double *out, ptrdiff_t stride, ptrdiff_t paths) {
    int whole = paths >= TILE ? rows - rows % WIDTH : 0;
    for (int u = 0; u < VECTORS; u++)
        for (int row = 0; row < whole; row += WIDTH) {
            vd square[WIDTH];
            UNROLL for (int i = 0; i < WIDTH; i++) square[i] = held[row + i][u];
            transpose(square);
            UNROLL for (int i = 0; i < WIDTH; i++) store(out + (u * WIDTH + i) * stride + row, square[i]);
        }
    for (int lane = 0; whole < rows && lane < paths && lane < TILE; lane++)
        for (int row = whole; row < rows; row++)
            out[lane * stride + row] = held[row][lane / WIDTH][lane % WIDTH];
}

INLINE void prefetch_output(double *out, ptrdiff_t stride, int rows) {
    const int each = (TILE * SLOW + 7) / 8;
    UNROLL for (int i = 0; i < each; i++) {
        unsigned line = rows / SLOW * each + i;
        __builtin_prefetch(out + line % TILE * stride + line / TILE * 8 + 7, 1);
    }
}

/* Turn free normals into draws from a Brownian bridge with `left` steps to go. */
static void condition_on_totals(vd noise[][VECTORS], int steps, ptrdiff_t left, double *totals, ptrdiff_t lanes) {
    for (int k = 0; k < steps; k++, left--) {
        vd share = splat(1.0 / left), spread = splat(sqrt(1 - 1.0 / left));
        for (int motion = 0; motion < MOTIONS; motion++)
            for (int u = 0; u < VECTORS; u++) {
                double *total = totals + motion * lanes + u * WIDTH;
                vd *z = &noise[k * DRAWS + motion][u];
                *z = v_fma(load(total), share, spread * *z);
                store(total, load(total) - *z);
            }
    }
}

static void draw_noise(const chunk *b, ptrdiff_t first, generator *g, vd noise[][VECTORS], int steps, ptrdiff_t left) {
    int drawn = steps << b->paired;
    for (int u = 0; u < VECTORS; u++)
        fill_normals(&g[u], load(b->signs + first + u * WIDTH), &noise[0][u], VECTORS, (drawn * DRAWS + 1) / 2);
    if (b->totals) condition_on_totals(noise, drawn, left << b->paired, b->totals + first, b->lanes);
    for (int k = 0; b->paired && k < steps; k++)
        for (int i = 0; i < DRAWS; i++)
            for (int u = 0; u < VECTORS; u++)
                noise[k * DRAWS + i][u] = (noise[2 * k * DRAWS + i][u] + noise[(2 * k + 1) * DRAWS + i][u]) * M_SQRT1_2;
}

/* After HUGE_ANGLE the tile's state is untouched, and it needs `huge`. */
INLINE int advance_tile(const chunk *b, ptrdiff_t first, int huge, ptrdiff_t *unasked) {
#if LOOPED
    vd(*x)[VECTORS] = b->room->x, (*noise)[VECTORS] = b->room->noise, (*held)[VECTORS] = b->room->held;
#else
    vd x[VARIABLES][VECTORS], noise[NOISE_STEPS * DRAWS + 1][VECTORS], held[HELD_SAMPLES * SLOW][VECTORS];
#endif
    vd(*kept)[VECTORS] = b->room->kept;
    const double *tables = b->tables;
    const int32_t *places = b->places;
    vd constants[CONSTANTS + 1];
    vu angles = {0};
    generator g[VECTORS];
    for (int i = 0; i < CONSTANTS; i++) constants[i] = splat(b->constants[i]);
    UNROLL for (int u = 0; u < VECTORS; u++) {
        g[u] = load_generator(b->generators + first + u * WIDTH, b->lanes);
        UNROLL for (int i = 0; i < VARIABLES; i++) x[i][u] = load(b->state + i * b->lanes + first + u * WIDTH);
    }
    double *out = b->out ? b->out + first * b->stride : NULL;
    ptrdiff_t substeps = b->substeps, until_sample = substeps;
    int rows = 0, batch = NOISE_STEPS >> b->paired;
    for (ptrdiff_t left = b->samples * substeps; left > 0;) {
        int steps = left < batch ? left : batch;
        if (__builtin_expect((*unasked += steps) > b->patience, 0)) {
            if (b->stopped()) return STOPPED;
            *unasked = 0;
        }
        if (DRAWS) draw_noise(b, first, g, noise, steps, left);
        left -= steps;
        for (int k = 0; k < steps; k++) {
            for (int u = 0; u < VECTORS; u += TOGETHER)
                step(x, constants, noise + k * DRAWS, kept, tables, places, &angles, huge, u);
            if (--until_sample) continue;
            until_sample = substeps;
            UNROLL for (int i = 0; i < SLOW; i++)
                UNROLL for (int u = 0; u < VECTORS; u++) held[rows + i][u] = x[i][u];
            /* A tile writes to more places than the CPU tracks by itself; fetch a few of the next lines. */
            if (out) prefetch_output(out, b->stride, rows);
            rows += SLOW;
            if (__builtin_expect(rows == HELD_SAMPLES * SLOW, 0)) {
                if (out) write_samples(held, rows, out, b->stride, b->paths - first), out += rows;
                rows = 0;
            }
        }
    }
    if (out) write_samples(held, rows, out, b->stride, b->paths - first);
    if (HAS_TRIG && !huge && any_above((vd)angles, TRIG_LIMIT)) return HUGE_ANGLE;
    UNROLL for (int u = 0; u < VECTORS; u++) {
        store_generator(b->generators + first + u * WIDTH, b->lanes, g[u]);
        UNROLL for (int i = 0; i < VARIABLES; i++) store(b->state + i * b->lanes + first + u * WIDTH, x[i][u]);
    }
    return DONE;
}

static void advance_chunk(const chunk *b) {
    for (ptrdiff_t first = 0, unasked = 0, end = DONE; first < b->paths && end != STOPPED; first += TILE) {
        double(*totals)[TILE] = b->room->totals;
        for (int i = 0; b->totals && i < MOTIONS; i++) memcpy(totals[i], b->totals + i * b->lanes + first, sizeof *totals);
        if ((end = advance_tile(b, first, 0, &unasked)) != HUGE_ANGLE || !HAS_TRIG) continue;
        for (int i = 0; b->totals && i < MOTIONS; i++) memcpy(b->totals + i * b->lanes + first, totals[i], sizeof *totals);
        end = advance_tile(b, first, 1, &unasked);
    }
}

/* out[2 * pairs][lanes], which must be aligned to 64 bytes */
static void chunk_normals(uint64_t *generators, ptrdiff_t lanes, double *out, int pairs) {
    for (ptrdiff_t lane = 0; lane < lanes; lane += WIDTH) {
        generator g = load_generator(generators + lane, lanes);
        fill_normals(&g, splat(1), (vd *)(out + lane), lanes / WIDTH, pairs);
        store_generator(generators + lane, lanes, g);
    }
}
