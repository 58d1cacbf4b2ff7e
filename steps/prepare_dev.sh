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

graph=""         # <DIR> the graph directory; by default one is made from LANG/G.fst
transform_dir="" # <DIR> where these speakers' fMLLR is
lattice_beam=10  # <SIZE> wide, so that the lattices hold the mistakes of later models too
nj=2             # <COUNT> parallel jobs
parse_arguments 4 "$@"
dev=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$dev"/{feats.scp,text,utt2spk} "$src/final.mdl"
require_grammar "$lang" "$graph"
claim "$dir"

if [[ -z $graph ]]; then
  graph=$dir/graph
  if [[ -L $graph ]]; then rm "$graph"; fi
  run "$dir/log/graph.log" make-graph "$lang" "$src" "$graph"
elif [[ ! $graph -ef $dir/graph ]]; then
  rm -rf "$dir/graph"
  ln -s "$(cd "$graph" && pwd)" "$dir/graph"
fi
step align_si.sh --nj "$nj" --transform-dir "$transform_dir" "$dev" "$lang" "$src" "$dir/ali"
step decode.sh --nj "$nj" --transform-dir "$transform_dir" --model "$src/final.mdl" --acwt 0.1 --beam 18 \
  --lattice-beam "$lattice_beam" "$graph" "$dev" "$dir" >&2
