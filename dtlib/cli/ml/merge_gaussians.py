"""Merge each pdf's Gaussians into one."""

from dataclasses import replace

from dtlib.cli.kit.tool import arguments, binary_option, tool
from dtlib.gmm.ml import merged
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL


@tool
@binary_option
@arguments("MODEL", "MODEL-OUT")
def main(model: str, model_out: str, binary: bool) -> None:
    """Write MODEL with one Gaussian for each pdf, from which its mixtures can be grown again.

    \b
    Example:
      merge-gaussians exp/tri/final.mdl 0.mdl
    """
    loaded = read_object(model, GMM_MODEL)
    write_object(model_out, GMM_MODEL, replace(loaded, gmm=merged(loaded.gmm)), binary)
