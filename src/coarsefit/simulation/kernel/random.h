/* A xoshiro256++ generator in each lane, and normals from it by the Box-Muller transform. */

typedef struct { vu s0, s1, s2, s3; } generator;

INLINE vu rotate(vu x, int bits) {
#if WIDTH == 8
    return (vu)_mm512_rolv_epi64((__m512i)x, _mm512_set1_epi64(bits));
#else
    return (x << bits) | (x >> (64 - bits));
#endif
}

INLINE vu next_word(generator *g) {
    generator old = *g;
    vu mixed = old.s3 ^ old.s1;
    g->s0 = old.s0 ^ mixed;
    g->s1 = old.s1 ^ old.s2 ^ old.s0;
    g->s2 = old.s2 ^ old.s0 ^ (old.s1 << 17);
    g->s3 = rotate(mixed, 45);
    return rotate(old.s0 + old.s3, 23) + old.s0;
}

INLINE generator load_generator(const uint64_t *words, ptrdiff_t stride) {
    generator g = {(vu)load(words), (vu)load(words + stride), (vu)load(words + 2 * stride),
                   (vu)load(words + 3 * stride)};
    return g;
}

INLINE void store_generator(uint64_t *words, ptrdiff_t stride, generator g) {
    store(words, (vd)g.s0);
    store(words + stride, (vd)g.s1);
    store(words + 2 * stride, (vd)g.s2);
    store(words + 3 * stride, (vd)g.s3);
}

/* The top 52 bits as a number in [1, 2) */
INLINE vd one_to_two(vu word) { return (vd)((word >> 12) | (vu)splat(1)); }

INLINE vd squared_radius(vd uniform) {
    vd exponent, rest = log_parts(uniform, &exponent);
    return v_fma(exponent, splat(-2 * M_LN2), -2 * rest);
}

/* The word's top bits give an angle in a quarter circle; two low bits choose the quarter. */
INLINE void on_circle(vd square, vu word, vd sign, vd *first, vd *second) {
    vd radius = flip(v_sqrt(square), (word << 62) ^ (vu)sign), s, c;
    sincos_quarter((one_to_two(word) - 1.5) * M_PI_2, &s, &c);
    *first = radius * choose_odd(word, s, c);
    *second = radius * choose_odd(word, c, s);
}

/* Fill out[0], out[stride], ... with 2 * pairs normals, each multiplied by the sign of `sign`.
 *
 * Each stage has its own loop: short bodies with independent iterations keep the CPU's pipes full,
 * where one long chain of log, root and sine would leave them waiting.
 */
static void fill_normals(generator *state, vd sign, vd *out, ptrdiff_t stride, int pairs) {
    generator g = *state;
    vd *end = out + 2 * pairs * stride;
    for (vd *pair = out; pair < end; pair += 2 * stride) {
        pair[0] = 2 - one_to_two(next_word(&g));
        pair[stride] = (vd)next_word(&g);
    }
    *state = g;
    for (vd *pair = out; pair < end; pair += 2 * stride) pair[0] = squared_radius(pair[0]);
    for (vd *pair = out; pair < end; pair += 2 * stride) on_circle(pair[0], (vu)pair[stride], sign, pair, pair + stride);
}
