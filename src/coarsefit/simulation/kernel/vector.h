/* Vectors of float64 lanes, for AVX-512, AVX2 and everything else.
 *
 * Lanes never mix, and the compiler may not fuse operations by itself (-ffp-contract=off).
 * So a path's bits do not depend on its lane, and all CPUs with FMA agree.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define SIGN_BIT 0x8000000000000000u

typedef double vd __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t vu __attribute__((vector_size(8 * WIDTH)));

INLINE vd splat(double x) { return x - (vd){0}; }
INLINE vd load(const void *from) { vd v; memcpy(&v, from, sizeof v); return v; }
INLINE void store(void *to, vd v) { memcpy(to, &v, sizeof v); }
INLINE vd choose(vu mask, vd yes, vd no) { return (vd)((mask & (vu)yes) | (~mask & (vu)no)); }
INLINE vd flip(vd x, vu sign) { return (vd)((vu)x ^ (sign & SIGN_BIT)); }
INLINE vd v_abs(vd x) { return (vd)((vu)x & ~SIGN_BIT); }

#if WIDTH == 8
INLINE vd v_fma(vd a, vd b, vd c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vd v_sqrt(vd x) { return _mm512_sqrt_pd(x); }
INLINE int any_above(vd x, double top) { return _mm512_cmp_pd_mask(x, splat(top), _CMP_GT_OQ); }
INLINE vd choose_odd(vu n, vd odd, vd even) {
    return _mm512_mask_blend_pd(_mm512_test_epi64_mask((__m512i)n, _mm512_set1_epi64(1)), even, odd);
}
INLINE vd zip_low(vd a, vd b) { return _mm512_permutex2var_pd(a, (__m512i){0, 8, 1, 9, 2, 10, 3, 11}, b); }
INLINE vd zip_high(vd a, vd b) { return _mm512_permutex2var_pd(a, (__m512i){4, 12, 5, 13, 6, 14, 7, 15}, b); }
#elif WIDTH == 4
INLINE vd v_fma(vd a, vd b, vd c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vd v_sqrt(vd x) { return _mm256_sqrt_pd(x); }
INLINE int any_above(vd x, double top) { return _mm256_movemask_pd((vd)(x > splat(top))); }
INLINE vd choose_odd(vu n, vd odd, vd even) { return _mm256_blendv_pd(even, odd, (vd)(n << 63)); }
INLINE vd zip_low(vd a, vd b) { return (vd){a[0], b[0], a[1], b[1]}; }
INLINE vd zip_high(vd a, vd b) { return (vd){a[2], b[2], a[3], b[3]}; }
#else
#if defined(__aarch64__)
INLINE vd v_fma(vd a, vd b, vd c) { return (vd)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b); }
#else
INLINE vd v_fma(vd a, vd b, vd c) { return a * b + c; }
#endif
INLINE vd v_sqrt(vd x) { return (vd){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])}; }
INLINE int any_above(vd x, double top) { return x[0] > top || x[1] > top; }
INLINE vd choose_odd(vu n, vd odd, vd even) { return choose(-(n & 1), odd, even); }
INLINE vd zip_low(vd a, vd b) { return (vd){a[0], b[0]}; }
INLINE vd zip_high(vd a, vd b) { return (vd){a[1], b[1]}; }
#endif

/* As in NumPy, a NaN on either side gives NaN: a failed path must stay visible. */
INLINE vd v_min(vd a, vd b) { return choose((vu)(a < b) | (vu)(a != a), a, b); }
INLINE vd v_max(vd a, vd b) { return choose((vu)(a > b) | (vu)(a != a), a, b); }

INLINE vd v_if_above(vd a, vd b, vd yes, vd no) { return choose((vu)(a > b), yes, no); }

INLINE void transpose(vd rows[WIDTH]) {
    UNROLL for (int round = 1; round < WIDTH; round *= 2) {
        vd zipped[WIDTH];
        UNROLL for (int i = 0; i < WIDTH / 2; i++) {
            zipped[2 * i] = zip_low(rows[i], rows[i + WIDTH / 2]);
            zipped[2 * i + 1] = zip_high(rows[i], rows[i + WIDTH / 2]);
        }
        UNROLL for (int i = 0; i < WIDTH; i++) rows[i] = zipped[i];
    }
}
