from firthc._core.native cimport Arena, Status
from firthc._core.objective cimport Anchor, Model, Point
from firthc._core.sweep cimport Sweeper, Totals
from firthc._core.tiles cimport Rows


cdef void lay_out_anchor(Anchor* anchor, Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void anchor_at_point(Anchor* anchor, const Point* point, int k) noexcept nogil
cdef void fill_anchor(Anchor* anchor, const Rows* rows, Sweeper* sweeper) noexcept nogil
cdef double anchored_error(const Anchor* anchor, const Model* model, const Point* point,
                           bint is_evaluated) noexcept nogil
cdef Status evaluate_anchored(const Anchor* anchor, const Model* model, Point* point,
                              Sweeper* sweeper) noexcept nogil
cdef Status finish_anchored(const Anchor* anchor, const Model* model, const Totals* changes,
                            Point* point, Sweeper* sweeper) noexcept nogil
