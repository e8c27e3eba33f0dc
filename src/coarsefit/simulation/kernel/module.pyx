# cython: language_level=3, binding=False, auto_pickle=False
"""One system's simulator. Private: stepper.py and integrator.py own the arrays and check their shapes.

Arrays arrive as addresses, because typed memoryviews would triple the time to compile a system.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t, uintptr_t

cdef extern from "system.h" nogil:
    enum: TILE, WORKSPACE_BYTES
    ctypedef struct workspace:
        pass
    ctypedef struct chunk:
        Py_ssize_t lanes, paths, samples, substeps
        int paired
        workspace *room
        const double *constants
        const double *tables
        const int32_t *places
        double *state
        uint64_t *generators
        const double *signs
        double *totals
        double *out
        Py_ssize_t stride
        int (*stopped)() except -1 nogil
        Py_ssize_t patience
    void advance_chunk(const chunk *b) except *
    void chunk_normals(uint64_t *generators, Py_ssize_t lanes, double *out, int pairs)

cdef extern from "integrals.h" nogil:
    size_t ROOM(Py_ssize_t variables, Py_ssize_t monomials)
    ctypedef struct integration:
        Py_ssize_t paths, lanes, stride, variables, monomials, times
        const double *x
        const double *centre
        const int64_t *factors
        const int64_t *entries
        const int64_t *edges
        double step, first_weight
        void *room
        double *at_edges
        double *v
    void integrate_paths(const integration *job)

tile = TILE
workspace_bytes = WORKSPACE_BYTES
# Set by whoever loads the module. An exception from it ends `advance`.
checkpoint = None


cdef int stopped() except -1 nogil:
    with gil:
        checkpoint()
    return 0


def advance(
    Py_ssize_t lanes, Py_ssize_t paths, Py_ssize_t samples, Py_ssize_t substeps, int paired, uintptr_t room,
    uintptr_t constants, uintptr_t tables, uintptr_t places, uintptr_t state, uintptr_t generators, uintptr_t signs,
    uintptr_t totals, uintptr_t out, Py_ssize_t stride, Py_ssize_t patience,
):
    cdef chunk b = chunk(
        lanes, paths, samples, substeps, paired, <workspace *>room, <const double *>constants, <const double *>tables,
        <const int32_t *>places, <double *>state, <uint64_t *>generators, <const double *>signs, <double *>totals,
        <double *>out, stride, stopped, patience,
    )
    with nogil:
        advance_chunk(&b)


def normals(uintptr_t generators, Py_ssize_t lanes, uintptr_t out, int pairs):
    with nogil:
        chunk_normals(<uint64_t *>generators, lanes, <double *>out, pairs)


def integration_bytes(Py_ssize_t variables, Py_ssize_t monomials):
    return ROOM(variables, monomials)


def integrate(
    Py_ssize_t paths, Py_ssize_t lanes, Py_ssize_t stride, Py_ssize_t variables, Py_ssize_t monomials, Py_ssize_t times,
    uintptr_t x, uintptr_t centre, uintptr_t factors, uintptr_t entries, uintptr_t edges, double step,
    double first_weight, uintptr_t room, uintptr_t at_edges, uintptr_t v,
):
    cdef integration job = integration(
        paths, lanes, stride, variables, monomials, times, <const double *>x, <const double *>centre,
        <const int64_t *>factors, <const int64_t *>entries, <const int64_t *>edges, step, first_weight, <void *>room,
        <double *>at_edges, <double *>v,
    )
    with nogil:
        integrate_paths(&job)
