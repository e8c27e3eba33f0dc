/* What CUDA gives device code, so that the same source builds for the host. */
#define __global__ __attribute__((visibility("default")))
#define __forceinline__ inline
#define __fma_rn __builtin_fma
#define __dsqrt_rn __builtin_sqrt
#define fabs __builtin_fabs
extern "C" double sin(double), cos(double);
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }

static struct { unsigned x; } blockIdx, blockDim, threadIdx;

/* Backwards, since a card keeps no order either. */
template <class Job> static void run_threads(void (*kernel)(Job), unsigned blocks, unsigned threads, void **arguments) {
    for (blockDim.x = threads, blockIdx.x = blocks; blockIdx.x--;)
        for (threadIdx.x = threads; threadIdx.x--;) kernel(*(Job *)arguments[0]);
}
#define LAUNCHER \
    extern "C" void launch(void (*kernel)(job), unsigned blocks, unsigned threads, void **arguments) { \
        run_threads(kernel, blocks, threads, arguments); \
    }
