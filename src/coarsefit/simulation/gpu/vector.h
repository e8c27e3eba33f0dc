/* What ../kernel/vector.h gives a CPU, for a thread of a GPU: vectors of one lane.
 *
 * Every operation is rounded as IEEE 754 says, and none is fused unasked (--fmad=false). Hence the CPU's bits.
 */
typedef unsigned long long uint64_t;
typedef long ptrdiff_t;
typedef long long whole;
typedef int int32_t;

#define WIDTH 1
#define INLINE static __forceinline__
#define UNROLL _Pragma("unroll")
#define SIGN_BIT 0x8000000000000000u

#define M_LN2 0x1.62e42fefa39efp-1
#define M_LOG2E 0x1.71547652b82fep+0
#define M_PI_2 0x1.921fb54442d18p+0
#define M_1_PI 0x1.45f306dc9c883p-2
#define M_2_PI 0x1.45f306dc9c883p-1
#define INFINITY __longlong_as_double(0x7ff0000000000000)
#define NAN __longlong_as_double(0x7ff8000000000000)

/* A cast between the two keeps the bits, as it does between a CPU's vectors. */
struct vu {
    uint64_t bits;
    vu() = default;
    __forceinline__ vu(uint64_t value) : bits(value) {}
};
struct vd {
    double x;
    vd() = default;
    __forceinline__ vd(double value) : x(value) {}
    __forceinline__ explicit vd(vu word) : x(__longlong_as_double(word.bits)) {}
    __forceinline__ explicit operator vu() const { return (uint64_t)__double_as_longlong(x); }
    __forceinline__ double &operator[](int) { return x; }
};

#define ARITHMETIC(op) INLINE vd operator op(vd a, vd b) { return a.x op b.x; }
#define COMPARISON(op) INLINE vu operator op(vd a, vd b) { return a.x op b.x ? ~0ull : 0; }
#define BITWISE(op) INLINE vu operator op(vu a, vu b) { return a.bits op b.bits; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(==) COMPARISON(!=)
BITWISE(+) BITWISE(&) BITWISE(|) BITWISE(^)
INLINE vu operator<<(vu a, int bits) { return a.bits << bits; }
INLINE vu operator>>(vu a, int bits) { return a.bits >> bits; }
INLINE vd operator-(vd a) { return -a.x; }
INLINE void operator+=(vd &a, vd b) { a = a + b; }
INLINE void operator-=(vd &a, vd b) { a = a - b; }

INLINE vd splat(double x) { return x; }
INLINE vd load(const uint64_t *from) { return (vd)vu(*from); }
INLINE void store(uint64_t *to, vd v) { *to = ((vu)v).bits; }
INLINE vd choose(vu mask, vd yes, vd no) { return mask.bits ? yes.x : no.x; }
INLINE vd choose_odd(vu n, vd odd, vd even) { return choose(n & 1, odd, even); }
INLINE vd flip(vd x, vu sign) { return (vd)((vu)x ^ (sign & SIGN_BIT)); }
INLINE vd v_abs(vd x) { return fabs(x.x); }
INLINE vd v_fma(vd a, vd b, vd c) { return __fma_rn(a.x, b.x, c.x); }
INLINE vd v_sqrt(vd x) { return __dsqrt_rn(x.x); }
INLINE int any_above(vd x, double top) { return x.x > top; }

INLINE vd v_min(vd a, vd b) { return choose((a < b) | (a != a), a, b); }
INLINE vd v_max(vd a, vd b) { return choose((a > b) | (a != a), a, b); }
INLINE vd v_if_above(vd a, vd b, vd yes, vd no) { return choose(a > b, yes, no); }
