/* Steps a block of paths, one to a thread, and reduces them.
 *
 * The generated code before this file defines the sizes, step() and features(). Threads share nothing.
 */

/* Normals come in pairs, so an odd number of them is drawn for two steps at once. */
#define BATCH (1 + DRAWS % 2)
#define ENTRIES (SLOW + 1 + FEATURES)

/* What 32 neighbouring paths keep between launches. A large system also works in it; any other, in registers. */
struct warp {
    vd x[VARIABLES][32];
    uint64_t generators[4][32];
    vd begun[SLOW][32], sums[FEATURES + 1][32];
    vd noise[LOOPED * BATCH * DRAWS + 1][32], kept[KEPT + 1][32];
};
static_assert(sizeof(warp) == 8 * 32 * WARP_ROWS, "source.py counts the rows otherwise");

#if LOOPED
#define EACH_ROW(i, count) for (int i = 0; i < (count); i++)
#else
#define EACH_ROW(i, count) UNROLL for (int i = 0; i < (count); i++)
#endif

/* The argument of every kernel; `Job` in job.py says what the fields are. */
struct job {
    whole threads, first, paths, antithetic;
    warp *room;
    char *failed;
    const uint64_t *key;
    const whole *kinds;
    const double *initial;
    double off_grid;
    const double *constants, *tables;
    const int32_t *places;
    whole steps, substeps, until_sample, sample, left;
    double *totals, *out;
    whole times, time;
    const whole *kept;
    const double *elapsed, *feature_constants;
    double dt, first_weight;
    const whole *cuts, *tracked;
    whole width;
    double *means, *lows, *highs, *scatters;
};
static_assert(sizeof(job) == JOB_BYTES, "job.py has other fields");

#define KERNEL(name)                                                  \
    INLINE void name##_one(const job &j, whole thread);               \
    extern "C" __global__ void name(const job j) {                    \
        whole thread = (whole)blockIdx.x * blockDim.x + threadIdx.x;  \
        if (thread < j.threads) name##_one(j, thread);                \
    }                                                                 \
    INLINE void name##_one(const job &j, whole thread)

INLINE bool is_mirrored(const job &j, whole lane) { return j.antithetic && (j.first + lane) % j.paths % 2; }
INLINE bool is_sound(vd x) { return v_abs(x).x < BLOWN_UP; }

INLINE uint64_t splitmix(uint64_t word) {
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
    return word ^ (word >> 31);
}

INLINE void draw_pair(generator *g, vd sign, vd *first, vd *second) {
    vd square = squared_radius(2 - one_to_two(next_word(g)));
    on_circle(square, next_word(g), sign, first, second);
}

enum { FIXED, UNIFORM, FIRST_NORMAL, SECOND_NORMAL };

/* As Simulation.initial does. */
KERNEL(draw) {
    warp &w = j.room[thread / 32];
    const int lane = thread % 32, mirrored = is_mirrored(j, thread);
    const uint64_t start = (j.first + thread) / j.paths, path = (j.first + thread) % j.paths;
    const uint64_t identity = splitmix(start << 32 | (path - mirrored));
    generator g = {splitmix(identity + j.key[0]), splitmix(identity + j.key[1]), splitmix(identity + j.key[2]),
                   splitmix(identity + j.key[3])};
    const double *given = j.initial + (start - j.first / j.paths) * VARIABLES * 2;
    vd sign = mirrored ? -1 : 1, pair[2] = {0, 0};
    for (int row = 0; row < VARIABLES; row++) {
        vd x = given[2 * row], other = given[2 * row + 1];
        if (j.kinds[row] == UNIFORM)
            x += (other - x) * (0.5 + sign * (one_to_two(next_word(&g)) - 1.5) * j.off_grid);
        if (j.kinds[row] == FIRST_NORMAL) draw_pair(&g, sign, &pair[0], &pair[1]), x += other * pair[0];
        if (j.kinds[row] == SECOND_NORMAL) x += other * pair[1];
        if (!is_sound(w.x[row][lane] = x)) j.failed[thread] = 1;
    }
    store_generator(&w.generators[0][lane], 32, g);
}

/* After the burn-in: time 0. */
KERNEL(begin) {
    warp &w = j.room[thread / 32];
    const int lane = thread % 32;
    for (int row = VARIABLES - CLOCKS; row < VARIABLES; row++) w.x[row][lane] = 0;
#if REDUCED
    vd at[SLOW + FEATURES][1];
    vu angles = 0;
    UNROLL for (int i = 0; i < SLOW; i++) w.begun[i][lane] = at[i][0] = w.x[i][lane];
    features(at, (const vd *)j.feature_constants, &angles);
    UNROLL for (int i = 0; i < FEATURES; i++) w.sums[i][lane] = j.first_weight * at[SLOW + i][0];
    if (any_above((vd)angles, TRIG_LIMIT)) j.failed[thread] = 1;
#endif
}

/* As condition_on_totals does on a CPU. */
INLINE void bridge(const job &j, whole thread, vd z[][VECTORS], int b, whole left) {
    vd share = 1.0 / left, spread = v_sqrt(1 - share);
    EACH_ROW(motion, MOTIONS) {
        double &total = j.totals[motion * j.threads + thread];
        z[motion][b] = v_fma(total, share, spread * z[motion][b]);
        total -= z[motion][b].x;
    }
}

/* A path that blows up, or meets an angle too large for v_sin, is marked as failed, and the CPU takes it over. */
KERNEL(advance) {
    warp &w = j.room[thread / 32];
    const int lane = thread % 32;
#if LOOPED
    const int b = lane;
    vd(*x)[VECTORS] = w.x, (*noise)[VECTORS] = w.noise, (*kept)[VECTORS] = w.kept;
    const vd *constants = (const vd *)j.constants;
#else
    const int b = 0;
    vd x[VARIABLES][1], noise[BATCH * DRAWS + 1][1], kept[1][1], constants[CONSTANTS + 1];
    EACH_ROW(i, VARIABLES) x[i][0] = w.x[i][lane];
    EACH_ROW(i, CONSTANTS) constants[i] = j.constants[i];
#endif
    vd sign = is_mirrored(j, thread) ? -1 : 1;
    generator g = load_generator(&w.generators[0][lane], 32);
    vu angles = 0;
    whole until_sample = j.until_sample, sample = j.sample;
#if REDUCED
    vd at[SLOW + FEATURES][1], sums[FEATURES + 1], feature_constants[FEATURE_CONSTANTS + 1];
    UNROLL for (int i = 0; i < FEATURE_CONSTANTS; i++) feature_constants[i] = j.feature_constants[i];
    UNROLL for (int i = 0; i < FEATURES; i++) sums[i] = w.sums[i][lane];
    whole time = j.time, next_kept = j.kept[time];
#endif
    for (whole done = 0; done < j.steps; done += BATCH) {
        const int steps = j.steps - done < BATCH ? 1 : BATCH;
        EACH_ROW(pair, BATCH * DRAWS / 2)
            if (2 * pair < steps * DRAWS) draw_pair(&g, sign, &noise[2 * pair][b], &noise[2 * pair + 1][b]);
        UNROLL for (int k = 0; k < BATCH; k++) {
            if (k == steps) break;
            if (j.totals) bridge(j, thread, noise + k * DRAWS, b, j.left - done - k);
            step(x, constants, noise + k * DRAWS, kept, j.tables, j.places, &angles, 0, b);
            if (--until_sample) continue;
            until_sample = j.substeps;
            sample++;
#if REDUCED
            UNROLL for (int i = 0; i < SLOW; i++) at[i][0] = x[i][b];
            features(at, feature_constants, &angles);
            UNROLL for (int i = 0; i < FEATURES; i++) sums[i] += at[SLOW + i][0];
            if (sample != next_kept) continue;
            vd *v = (vd *)j.out + (thread * j.times + time) * ENTRIES;
            UNROLL for (int i = 0; i < SLOW; i++) v[i] = at[i][0] - w.begun[i][lane];
            v[SLOW] = j.elapsed[time];
            UNROLL for (int i = 0; i < FEATURES; i++)
                v[SLOW + 1 + i] = j.dt * (sums[i] - j.first_weight * at[SLOW + i][0]);
            next_kept = j.kept[++time];
#else
            EACH_ROW(i, SLOW) j.out[(thread * j.times + sample) * SLOW + i] = x[i][b].x;
#endif
        }
    }
    bool sound = !any_above((vd)angles, TRIG_LIMIT);
    EACH_ROW(i, VARIABLES) sound &= is_sound(w.x[i][lane] = x[i][b]);
    if (!sound) j.failed[thread] = 1;
    store_generator(&w.generators[0][lane], 32, g);
#if REDUCED
    UNROLL for (int i = 0; i < FEATURES; i++) w.sums[i][lane] = sums[i];
#endif
}

#if REDUCED
/* A thread for each [run, time, entry], so that neighbours read neighbouring numbers. */
KERNEL(average) {
    const whole row = j.times * ENTRIES, run = thread / row;
    double sum = 0, low = INFINITY, high = -INFINITY;
    for (whole path = j.cuts[run]; path < j.cuts[run + 1]; path++) {
        const double v = j.out[path * row + thread % row];
        sum += v, low = v < low ? v : low, high = v > high ? v : high;
    }
    j.means[thread] = sum / (j.cuts[run + 1] - j.cuts[run]), j.lows[thread] = low, j.highs[thread] = high;
}

/* A thread for each [run, time, tracked entry, tracked entry]. */
KERNEL(scatter) {
    const whole row = j.times * ENTRIES, moment = thread / (j.width * j.width), run = moment / j.times;
    const whole one = moment % j.times * ENTRIES + j.tracked[thread / j.width % j.width];
    const whole other = moment % j.times * ENTRIES + j.tracked[thread % j.width];
    const double one_mean = j.means[run * row + one], other_mean = j.means[run * row + other];
    double sum = 0;
    for (whole path = j.cuts[run]; path < j.cuts[run + 1]; path++)
        sum = __fma_rn(j.out[path * row + one] - one_mean, j.out[path * row + other] - other_mean, sum);
    j.scatters[thread] = sum;
}
#endif
