/* Elementary functions on vectors, to a few ulp.
 *
 * Each reduces its argument and evaluates a polynomial. The coefficients, highest power first,
 * are Chebyshev fits on the stated interval, computed in 60 digits.
 */

/* (sin r / r - 1) / r^2 and (cos r - 1) / r^2 in r^2, for |r| <= pi/4 */
static const double SIN_QUARTER[] = {
    1.5917988979397435e-10, -2.5051129896450185e-08, 2.7557316093198404e-06,
    -0.00019841269836740532, 0.008333333333330936, -0.16666666666666666};
static const double COS_QUARTER[] = {
    -1.136789634714201e-11, 2.0875885001628906e-09, -2.7557315555381283e-07, 2.480158729366189e-05,
    -0.0013888888888880734, 0.04166666666666664, -0.5};
/* (sin r / r - 1) / r^2 in r^2, for |r| <= pi/2 */
static const double SIN_HALF[] = {
    2.731365867494017e-15, -7.643963965925357e-13, 1.6058977114074673e-10, -2.505210761393476e-08,
    2.7557319219139183e-06, -0.00019841269841254885, 0.008333333333333316, -0.16666666666666666};
/* (2 atanh s / s - 2) / s^2 in s^2, for |s| <= 3 - 2 sqrt 2 */
static const double ATANH[] = {
    0.14617807153417325, 0.15331611722055008, 0.1818289243253687, 0.22222211089379496,
    0.28571428626253836, 0.3999999999989889, 0.666666666666667};
/* (exp r - 1 - r) / r^2 in r, for |r| <= log(2)/2 */
static const double EXPM1[] = {
    2.09147553258932e-09, 2.5105312729622103e-08, 2.755727347871858e-07, 2.755725517000089e-06,
    2.480158732567746e-05, 0.0001984126987500228, 0.0013888888888883711, 0.008333333333326084,
    0.04166666666666667, 0.1666666666666667, 0.5};

/* Adding this rounds to an integer, which then sits in the low bits. */
#define ROUNDER 0x1.8p52
/* Up to here, a multiple of the 33-bit pieces of pi/2 is exact even without FMA. */
#define TRIG_LIMIT 1e6
#define LN2_HIGH 0x1.62e42fefp-1
#define LN2_LOW 0x1.473de6af278edp-34

#define POLYNOMIAL(x, c) polynomial(x, c, sizeof c / sizeof *c)
INLINE vd polynomial(vd x, const double *c, int count) {
    vd sum = splat(c[0]);
    UNROLL for (int i = 1; i < count; i++) sum = v_fma(sum, x, splat(c[i]));
    return sum;
}

INLINE void sincos_quarter(vd r, vd *sine, vd *cosine) {
    vd square = r * r;
    *sine = v_fma(r * square, POLYNOMIAL(square, SIN_QUARTER), r);
    *cosine = v_fma(square, POLYNOMIAL(square, COS_QUARTER), splat(1));
}

/* x - n * scale * pi/2 */
INLINE vd less_half_pis(vd x, vd n, double scale) {
    x = v_fma(n, splat(-0x1.921fb544p+0 * scale), x);
    x = v_fma(n, splat(-0x1.0b4611a6p-34 * scale), x);
    return v_fma(n, splat(-0x1.3198a2e037073p-69 * scale), x);
}

/* Lanes with huge arguments go to libm; the others keep their bits. */
static __attribute__((noinline, cold)) vd mend_huge(vd x, vd result, double (*exact)(double)) {
    for (int lane = 0; lane < WIDTH; lane++)
        if (fabs(x[lane]) > TRIG_LIMIT) result[lane] = exact(x[lane]);
    return result;
}
INLINE vd checked(vd x, vd result, double (*exact)(double), int huge) {
    return huge && any_above(v_abs(x), TRIG_LIMIT) ? mend_huge(x, result, exact) : result;
}

/* With `huge` false these are right only up to TRIG_LIMIT, and hold no branch. */
INLINE void v_sincos(vd x, vd *sine, vd *cosine, int huge) {
    vd shifted = v_fma(x, splat(M_2_PI), splat(ROUNDER)), s, c;
    vu quadrant = (vu)shifted;
    sincos_quarter(less_half_pis(x, shifted - ROUNDER, 1), &s, &c);
    *sine = checked(x, flip(choose_odd(quadrant, c, s), quadrant << 62), sin, huge);
    *cosine = checked(x, flip(choose_odd(quadrant, s, c), (quadrant + 1) << 62), cos, huge);
}

INLINE vd sin_half(vd r) {
    vd square = r * r;
    return v_fma(r * square, POLYNOMIAL(square, SIN_HALF), r);
}

INLINE vd v_sin(vd x, int huge) {
    vd shifted = v_fma(x, splat(M_1_PI), splat(ROUNDER));
    return checked(x, flip(sin_half(less_half_pis(x, shifted - ROUNDER, 2)), (vu)shifted << 63), sin, huge);
}

INLINE vd v_cos(vd x, int huge) {
    vd shifted = v_fma(x, splat(M_1_PI), splat(0.5)) + ROUNDER;
    vd odd = v_fma(shifted - ROUNDER, splat(2), splat(-1));
    return checked(x, flip(sin_half(less_half_pis(x, odd, 1)), (vu)shifted << 63), cos, huge);
}

/* log x = exponent * log 2 + the value returned, for positive normal x */
INLINE vd log_parts(vd x, vd *exponent) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    vu bits = (vu)x + (one - root_half);
    *exponent = (vd)((bits >> 52) | (vu)splat(0x1p52)) - (0x1p52 + 1023);
    vd mantissa = (vd)((bits & 0x000fffffffffffff) + root_half);
    vd s = (mantissa - 1) / (mantissa + 1), square = s * s;
    return s * v_fma(square, POLYNOMIAL(square, ATANH), splat(2));
}

INLINE vd v_log(vd x) {
    vu tiny = (vu)(x < splat(0x1p-1022));
    vd exponent, rest = log_parts(choose(tiny, x * 0x1p54, x), &exponent);
    exponent -= choose(tiny, splat(54), splat(0));
    vd result = v_fma(exponent, splat(LN2_HIGH), v_fma(exponent, splat(LN2_LOW), rest));
    result = choose((vu)(x < splat(INFINITY)), result, x);
    return choose((vu)(x <= splat(0)), choose((vu)(x == splat(0)), splat(-INFINITY), splat(NAN)), result);
}

INLINE vd power_of_two(vd shifted) { return (vd)(((vu)shifted + 1023) << 52); }

/* exp x = 2^n (1 + the value returned) */
INLINE vd exp_parts(vd x, vd *n) {
    *n = v_fma(x, splat(M_LOG2E), splat(ROUNDER)) - ROUNDER;
    vd r = v_fma(*n, splat(-LN2_LOW), v_fma(*n, splat(-LN2_HIGH), x));
    return v_fma(r * r, POLYNOMIAL(r, EXPM1), r);
}

INLINE vd at_most(vd x, double top) { return choose((vu)(x > splat(top)), splat(top), x); }

INLINE vd v_exp(vd x) {
    vd n, rest = exp_parts(flip(at_most(v_abs(x), 750), (vu)x), &n);
    /* Scaling in two halves lets the result overflow or become subnormal by itself. */
    vd half = v_fma(n, splat(0.5), splat(ROUNDER));
    return (rest + 1) * power_of_two(half) * power_of_two(n - (half - ROUNDER) + ROUNDER);
}

INLINE vd v_tanh(vd x) {
    vd n, rest = exp_parts(2 * at_most(v_abs(x), 20), &n);
    vd scale = power_of_two(n + ROUNDER), expm1 = v_fma(scale, rest, scale - 1);
    return flip(expm1 / (expm1 + 2), (vu)x);
}

/* (exp z - 1 - z) / z^2 */
INLINE vd v_phi2(vd z) {
    return choose((vu)(v_abs(z) < splat(M_LN2 / 2)), POLYNOMIAL(z, EXPM1), (v_exp(z) - 1 - z) / (z * z));
}

INLINE vd v_floor(vd x) {
    vd size = v_abs(x), nearest = flip(choose((vu)(size < splat(0x1p52)), size + 0x1p52 - 0x1p52, size), (vu)x);
    return choose((vu)(nearest > x), nearest - 1, nearest);
}

/* The error grows with the exponent: about |y log x| ulp. */
INLINE vd v_pow(vd x, vd y) {
    vd size = choose((vu)(y == splat(0)), splat(1), v_exp(y * v_log(v_abs(x))));
    vd shifted = y + ROUNDER;
    vd negative = choose((vu)(shifted - ROUNDER == y), flip(size, (vu)shifted << 63), splat(NAN));
    return choose((vu)(x < splat(0)), negative, size);
}

/* Keep the largest |angle| seen, so that the stepping loop needs no branch. NaN is passed over. */
INLINE void note_angle(vu *largest, vd angle) {
#if WIDTH == 8
    *largest = (vu)_mm512_max_pd(v_abs(angle), (vd)*largest);
#else
    *largest = (vu)choose((vu)(v_abs(angle) > (vd)*largest), v_abs(angle), (vd)*largest);
#endif
}
