/* The table of one variant's kernels. micro_set.h includes this for each.
 *
 * Arguments named nv (vectors) and nl (lines) are constants wherever a function is inlined, so
 * that its loops unroll and its tile stays in registers.
 */
#include "micro_scalar.h"

#include "micro_product.h"
#include "micro_triangle.h"
#include "micro_sweep.h"

static const Kernels NAME(kernels) = {
    NAME(subtract), NAME(update), UPDATE_LARGE, NAME(substitute), NAME(cholesky),
    NAME(forward), NAME(backward), NAME(forward_runs), NAME(backward_runs),
    NAME(forward_column), NAME(backward_column),
};

#undef VARIANT
#undef SINGLE
#undef COMPLEX
#undef BY_PRECISION
