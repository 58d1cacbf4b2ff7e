#!/usr/bin/env bash
# Usage: steps/prepare_dev.sh [options] DEV-DATA LANG SRC-DIR OUT-DIR
#
# Decodes and aligns held-out speakers with the model in SRC-DIR, so that later models can be judged
# by rescoring. OUT-DIR is also scored, and so serves as --tuned-on for SRC-DIR's own model.
#
# Example:
#   steps/prepare_dev.sh data/dev data/lang exp/tri exp/tri/dev
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

graph=""         # the graph directory; by default one is made from LANG/G.fst
transform_dir="" # where these speakers' fMLLR is
lattice_beam=10  # wide, so that the lattices hold the mistakes of later models too
nj=2             # parallel jobs
parse_arguments 4 "$@"
dev=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$dev"/{feats.scp,text,utt2spk} "$src/final.mdl"
require_grammar "$lang" "$graph"
claim "$dir"

link_graph() {
  [[ ! $graph -ef $dir/graph ]] || return 0
  rm -rf "$dir/graph"
  ln -s "$(cd "$graph" && pwd)" "$dir/graph"
}
if [[ -z $graph ]]; then
  graph=$dir/graph
  run "$dir/log/graph.log" make-graph "$lang" "$src" "$graph"
else
  require_files "$graph"/{HCLG.fst,words.txt}
  locally link_graph
fi
shared=(--cmd "$cmd" --nj "$nj" --transform-dir "$transform_dir")
locally "$steps/align_si.sh" "${shared[@]}" "$dev" "$lang" "$src" "$dir/ali"
locally "$steps/decode.sh" "${shared[@]}" --model "$src/final.mdl" --acwt 0.1 --beam 18 \
  --lattice-beam "$lattice_beam" "$graph" "$dev" "$dir" >&2
