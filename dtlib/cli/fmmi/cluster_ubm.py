"""Merge an acoustic model's Gaussians into a diagonal UBM."""

import numpy as np

from dtlib.cli.kit.tool import COUNT, arguments, binary_option, log, option, tool
from dtlib.errors import blame
from dtlib.gmm.ubm import cluster_ubm
from dtlib.io.encoding import read_object, write_object
from dtlib.io.matrices import VECTOR
from dtlib.io.models import GMM_MODEL, UBM


@tool
@option("--num-gaussians", 128, "The most Gaussians.", COUNT)
@option("--occs", None, "The pdfs' counts, such as final.occs.  [default: equal]", metavar="FILE")
@binary_option
@arguments("MODEL", "UBM-OUT")
def main(model: str, ubm_out: str, num_gaussians: int, occs: str | None, binary: bool) -> None:
    """Cluster the Gaussians of MODEL into one mixture, for fmmi-init. It needs no features.

    \b
    Example:
      cluster-ubm --num-gaussians=64 --occs=exp/tri/final.occs exp/tri/final.mdl final.dubm
    """
    gmm = read_object(model, GMM_MODEL).gmm
    counts = np.ones(gmm.num_pdfs) if occs is None else read_object(occs, VECTOR).astype(float)
    with blame(occs):
        ubm = cluster_ubm(gmm, counts, num_gaussians)
    write_object(ubm_out, UBM, ubm, binary)
    log(f"merged {gmm.num_gaussians} Gaussians into {ubm.num_gaussians}")
