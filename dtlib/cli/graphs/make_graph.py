"""Make the decoding graph HCLG.fst."""

from typing import Any

from dtlib.cli.kit.tool import NOT_NEGATIVE, arguments, option, tool
from dtlib.pipeline.graphs import make_graph


@tool
@option(
    "--self-loop-scale", 0.1, "Scale of the costs of staying in or leaving a state.", NOT_NEGATIVE
)
@option("--transition-scale", 1.0, "Scale of the costs of where to go on leaving.", NOT_NEGATIVE)
@option("--remove-oov", False, "Leave out the paths that have the OOV word.")
@arguments("LANG_DIR", "MODEL_DIR", "GRAPH_DIR")
def main(lang_dir: str, model_dir: str, graph_dir: str, **options: Any) -> None:
    """Make GRAPH_DIR/HCLG.fst from LANG_DIR's L_disambig.fst and G.fst, and MODEL_DIR's tree and
    final.mdl. Of the model only the transitions are read, so it may be of any kind.

    \b
    Example:
      make-graph data/lang exp/tri exp/tri/graph
    """
    make_graph(lang_dir, model_dir, graph_dir, **options)
