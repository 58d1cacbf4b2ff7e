"""Make an fMMI transform that changes nothing yet."""

from dtlib.cli.kit.tool import COUNT, POSITIVE, Parsed, arguments, binary_option, log, option, tool
from dtlib.fmmi.transform import NO_CONTEXT, USUAL_CONTEXTS, Contexts, Fmpe
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fmpe import FMPE
from dtlib.io.models import UBM


@tool
@option("--offsets", True, "Put each Gaussian's offset in h; if false, only its posterior.")
@option(
    "--contexts",
    None,
    "Weighted sums of nearby frames, such as '0,1:-1,0.5;1,0.5'.  "
    "[default: nine, reaching eight frames each way; without offsets, the frame alone]",
    Parsed("SHIFT,WEIGHT;...:...", Contexts.parse),
)
@option("--posterior-scale", 5.0, "The weight of the posterior beside the offsets.", POSITIVE)
@option("--num-selected", 2, "The Gaussians that count on each frame.", COUNT)
@binary_option
@arguments("UBM", "FMPE-OUT")
def main(
    ubm: str,
    fmpe_out: str,
    offsets: bool,
    contexts: Contexts | None,
    posterior_scale: float,
    num_selected: int,
    binary: bool,
) -> None:
    """Write the transform y = x + M h with M = 0, where h comes from the UBM's posteriors.

    \b
    Example:
      fmmi-init final.dubm 0.fmpe
    """
    fmpe = Fmpe.identity(
        read_object(ubm, UBM),
        contexts or Contexts.parse(USUAL_CONTEXTS if offsets else NO_CONTEXT),
        posterior_scale=posterior_scale,
        offsets=offsets,
        num_selected=num_selected,
    )
    write_object(fmpe_out, FMPE, fmpe, binary)
    log(f"{fmpe.ubm.num_gaussians} Gaussians, {fmpe.projection.size} parameters")
