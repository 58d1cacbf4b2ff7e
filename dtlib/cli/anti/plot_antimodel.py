"""Draw one pdf's ML density, its anti-model and their combination."""

from dtlib.cli.kit.tool import COUNT_OR_ZERO, arguments, log, option, tool
from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.anti_plot import most_changed_dimension, plot_densities
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.streams import Output


@tool
@option("--pdf", None, "The pdf.  [default: that with the heaviest anti-model]", COUNT_OR_ZERO)
@option("--dimension", None, "The feature.  [default: the most changed]", COUNT_OR_ZERO)
@option("--mmi", None, "Also draw this model, trained from the same ML one.", metavar="MODEL")
@arguments("MODEL", "PNG")
def main(model: str, png: str, pdf: int | None, dimension: int | None, mmi: str | None) -> None:
    """Plot the marginal densities along one feature. Both numbers count from 0.

    \b
    Example:
      plot-antimodel --pdf=40 --mmi=exp/tri_fd/final.mdl exp/tri_anti/final.mdl state.png
    """
    loaded = AntiModel.of(read_object(model, GMM_OR_ANTI_MODEL))
    sizes = loaded.anti.num_pdfs, loaded.dim
    described = "{} pdfs of dimension {}".format
    pdf = int(loaded.pdf_weights.argmax()) if pdf is None else pdf
    if pdf >= sizes[0] or (dimension or 0) >= sizes[1]:
        raise InputError(f"{model}: --pdf or --dimension is beyond its {described(*sizes)}")
    if not loaded.pdf_weights[pdf]:
        raise InputError(f"{model}: pdf {pdf} has no anti-model")
    other = None if mmi is None else read_object(mmi, GMM_MODEL).gmm
    if other is not None and (theirs := (other.num_pdfs, other.dim)) != sizes:
        raise InputError(f"{mmi} has {described(*theirs)}, but {model} has {described(*sizes)}")
    dimension = most_changed_dimension(loaded, pdf) if dimension is None else dimension
    with Output(png) as output:
        output.write(plot_densities(loaded, pdf, dimension, other))
    log(f"drew pdf {pdf} along feature {dimension}")
