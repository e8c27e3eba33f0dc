/* A stand-in for NVIDIA's driver, whose "card" is the CPU. A module's image is the path of a shared library.
 *
 * Like the driver, it refuses empty work, and any on a thread without a context. Fresh memory holds NaNs, and a kernel that writes
 * just past its memory makes cuMemFree fail.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

enum { SUCCESS, INVALID_VALUE, OUT_OF_MEMORY, INVALID_IMAGE = 200, INVALID_CONTEXT, NOT_FOUND = 500, ILLEGAL_ADDRESS = 700 };
enum { GUARD = 256, CAPABILITY_MAJOR = 75 };
/* The tests set and read these. */
long init_status, version = 12040, capacity = 1L << 33, used, downloaded;

static __thread void *context;
#define IN_CONTEXT if (!context) return INVALID_CONTEXT

int cuInit(unsigned flags) { return init_status; }
/* NVRTC asks any driver that is loaded for its cache. */
int cuGetExportTable(void **out, void *which) { return *out = NULL, INVALID_VALUE; }
int cuDriverGetVersion(int *out) { return *out = version, SUCCESS; }
int cuDeviceGet(int *out, int number) { return *out = number, SUCCESS; }
int cuDeviceGetName(char *out, int room, int device) { return strncpy(out, "Stand-in", room), SUCCESS; }
int cuDeviceGetAttribute(int *out, int which, int device) { return *out = 8 * (which == CAPABILITY_MAJOR), SUCCESS; }
int cuDevicePrimaryCtxRetain(void **out, int device) { return *out = &version, SUCCESS; }
int cuCtxSetCurrent(void *given) { return context = given, SUCCESS; }
int cuCtxSynchronize(void) { IN_CONTEXT; return SUCCESS; }
int cuMemGetInfo(size_t *free, size_t *all) { IN_CONTEXT; return *free = capacity - used, *all = capacity, SUCCESS; }

int cuMemAlloc(char **out, size_t size) {
    IN_CONTEXT;
    if (!size) return INVALID_VALUE;
    if (used + size > capacity) return OUT_OF_MEMORY;
    char *block = memset(malloc(size + 2 * GUARD), 0xff, size + 2 * GUARD);
    return *(size_t *)block = size, used += size, *out = block + GUARD, SUCCESS;
}

int cuMemFree(char *address) {
    IN_CONTEXT;
    size_t size = *(size_t *)(address - GUARD);
    for (int i = 0; i < GUARD; i++)
        if (address[size + i] != (char)0xff) return ILLEGAL_ADDRESS;
    return used -= size, free(address - GUARD), SUCCESS;
}

int cuMemcpyHtoD(void *to, void *from, size_t size) { IN_CONTEXT; return memcpy(to, from, size), SUCCESS; }
int cuMemcpyDtoH(void *to, void *from, size_t size) { IN_CONTEXT; return memcpy(to, from, size), downloaded += size, 0; }

int cuModuleLoadData(void **out, char *path) { IN_CONTEXT; return (*out = dlopen(path, RTLD_NOW)) ? 0 : INVALID_IMAGE; }
int cuModuleGetFunction(void **out, void *module, char *name) { return (*out = dlsym(module, name)) ? 0 : NOT_FOUND; }

static void *beside(void *known, const char *name) {
    Dl_info found;
    dladdr(known, &found);
    return dlsym(dlopen(found.dli_fname, RTLD_NOW), name);
}

int cuLaunchKernel(void *kernel, unsigned blocks, unsigned by, unsigned bz, unsigned threads, unsigned ty, unsigned tz,
                   unsigned shared, void *stream, void **arguments, void **extra) {
    IN_CONTEXT;
    if (!blocks) return INVALID_VALUE;
    ((void (*)(void *, unsigned, unsigned, void **))beside(kernel, "launch"))(kernel, blocks, threads, arguments);
    return SUCCESS;
}

int cuGetProcAddress_v2(const char *name, void **out, int wanted, unsigned long flags, int *found) {
    return *out = beside(&version, name), SUCCESS;
}
