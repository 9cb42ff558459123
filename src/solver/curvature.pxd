from firthc._core.objective cimport Model, Point
from firthc._core.sweep cimport Sweeper


cdef void begin_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                          double own_share, double* out) noexcept nogil
cdef void concave_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                            double* out) noexcept nogil
cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             double* out, bint rough=*) noexcept nogil


cdef inline int curvature_bands(const Model* model) noexcept nogil:
    return model.size // 2 + 1
