"""Take the ML model out of a model with anti-models."""

from dtlib.cli.kit.tool import arguments, binary_option, tool
from dtlib.gmm.anti import AntiModel
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL


@tool
@binary_option
@arguments("MODEL", "MODEL-OUT")
def main(model: str, model_out: str, binary: bool) -> None:
    """Write MODEL without its anti-models, as a plain model that Kaldi reads.

    \b
    Example:
      strip-antimodel exp/tri_anti/final.mdl ml.mdl
    """
    write_object(
        model_out, GMM_MODEL, AntiModel.of(read_object(model, GMM_OR_ANTI_MODEL)).ml, binary
    )
