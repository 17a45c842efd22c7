"""Record what the installed release promises:  python tests/released/record.py VERSION

Run it once, on the release itself. A recorded folder stands for users' programs and files, and is
never made again.
"""

import importlib
import inspect
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import scipy_dyadic
from scipy_dyadic import algebra, gallery, graph, packing

# Each public module, with the extra that it cannot be imported without.
MODULES = {
    **dict.fromkeys(("", ".algebra", ".compat", ".gallery", ".graph", ".io", ".packing", ".plot")),
    ".autodiff.jax": "jax",
    ".autodiff.torch": "torch",
    ".distributed": "dask",
}


def public_names(modules=MODULES):
    """Each public function, class and member, by its path."""
    for module in (importlib.import_module(f"scipy_dyadic{name}") for name in modules):
        for name in module.__all__:
            item = getattr(module, name)
            yield f"{module.__name__}:{name}", item
            owners = item.__mro__ if isinstance(item, type) else ()
            own = (vars(cls) for cls in owners if cls.__module__.startswith("scipy_dyadic"))
            for member in dict.fromkeys(member for members in own for member in members):
                if member == "__call__" or not member.startswith("_"):
                    yield f"{module.__name__}:{name}.{member}", getattr(item, member)


def arguments_of(item):
    """As they would be written, without annotations; nothing for an attribute."""
    if not callable(item):
        return ""
    bare = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(item).parameters.values()
    ]
    return str(inspect.Signature(bare))


def objects():
    """One of each kind that users may store, and the dense matrix that it stands for."""
    A = gallery.grid(4, 5)
    twist = sp.diags_array(np.exp(1j * np.arange(20)))
    H, c = twist @ A @ twist.conj(), np.eye(20)[0] + np.eye(20)[19]
    K = sp.block_array([[A, A[:, :2]], [A[:2], None]], format="csc")
    factor = scipy_dyadic.DyadicFactor
    vertical, general = (
        algebra.DyadicMatrix.random(kind, 2, 2, rng=0) for kind in ("vertical", "general")
    )
    noisy = gallery.with_outliers(gallery.band(40, 4), 1)
    return {
        "factor": (factor(A, leaf_size=3), A),
        "complex factor": (factor(H, dtype=np.complex64, ordering="natural", workers=2), H),
        "updated factor": (factor(A).update(c), A + sp.csc_array(np.outer(c, c))),
        "constrained factor": (scipy_dyadic.ConstrainedFactor(A, np.ones(20)), A),
        "signed factor": (scipy_dyadic.QuasiDefiniteFactor(K), K),
        "preconditioner": (scipy_dyadic.dyadic_preconditioner(A, 1e-8), A),
        "exact preconditioner": (scipy_dyadic.dyadic_preconditioner(A, 0), A),
        "plan": (scipy_dyadic.analyze(A, leaf_size=3), A),
        "tree": (packing.dissect(A, leaf_size=3), A),
        "error": (scipy_dyadic.NotPositiveDefiniteError(7), A),
        "packing": (packing.pack(noisy, prune=True), noisy),
        "vertical matrix": (vertical, vertical),
        "general matrix": (general, general),
        "view": (graph.graph_view(A), A),
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    stored = {name: (pickle.dumps(item), A.toarray()) for name, (item, A) in objects().items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
    for name, (item, _) in objects().items():
        if hasattr(item, "save"):
            item.save(folder / f"{name.replace(' ', '_')}.dyadic")
    # Last, since importing Dask changes how exceptions are pickled.
    lines = [f"{name}{arguments_of(item)}\n" for name, item in public_names()]
    (folder / "names.txt").write_text("".join(lines))
